SELECT name FROM users WHERE age >= {least} ORDER BY age
