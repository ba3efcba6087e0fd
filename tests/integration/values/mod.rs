//! Values on their way to the server, and rows on their way back.

mod altered_values;
mod composites;
mod derived_types;
mod each_type;
mod every_way_to_write;
mod field_attributes;
mod integers_and_durations;
mod parameter_types;
mod ranges;
mod reading_rows;
mod serializing;
