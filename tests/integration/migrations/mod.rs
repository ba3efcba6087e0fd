//! The migrator, and the folders that it reads.

mod adopting;
mod commands;
mod dumps;
mod files;
mod half_run;
mod history;
mod other_tools_folders;
mod other_tools_names;
mod repeatable;
mod squashing;
mod up_and_down_in_one_file;
mod verifying;
mod waiting;
