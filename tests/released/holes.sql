SELECT {id}, {pair.0}, {}, {1}, {n} FROM {..part}
