//! The integration tests and examples of sqltag live in `tests/` and `examples/`.
