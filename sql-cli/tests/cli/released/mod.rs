//! What was released, and must keep working.

mod command_line;
mod first_release;
mod json;
mod second_release;
