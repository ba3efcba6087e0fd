//! Hooks, observers and spans.

mod hook_conditions;
mod hooks;
mod hooks_in_applications;
mod observers;
mod spans;
