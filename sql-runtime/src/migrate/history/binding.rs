//! Finds the row of each step.
//!
//! A key alone cannot tell: it depends on the tool that the folder shows, and earlier releases read
//! every name by one rule. So names come first, and a row keeps the key that it was written under.

use std::collections::{HashMap, HashSet};

use super::record::{ADOPTED_BY_NAME, Record, SKIPPED};
use crate::migrate::folder::migration::{Migration, parts, plain_key, without_extension};

/// By the name of each step, the `version` that its row has or is to get.
pub(super) fn keys(steps: &[Migration], records: &[Record]) -> HashMap<String, String> {
    let mut binding = Binding { keys: HashMap::new(), free: records.iter().collect() };
    binding.bind(steps, has_name);
    // A row that its tool cannot tell from a step with a row is a second record of that step.
    let bound = steps.iter().filter(|step| binding.keys.contains_key(&step.name));
    let taken: HashSet<_> = bound.filter_map(Migration::tool_key).collect();
    binding.bind(steps, |step, record| {
        tool_key(step, record)
            .is_some_and(|key| !taken.contains(&key) && Some(key) == step.tool_key())
    });
    binding.bind(steps, has_version);

    let used: HashSet<_> = records.iter().map(|record| &record.version).collect();
    for step in steps {
        let new = || if used.contains(&step.key) { step.key_by_name() } else { step.key.clone() };
        binding.keys.entry(step.name.clone()).or_insert_with(new);
    }
    binding.keys
}

struct Binding<'a> {
    keys: HashMap<String, String>,
    free: Vec<&'a Record>,
}

impl Binding<'_> {
    fn bind(&mut self, steps: &[Migration], fits: impl Fn(&Migration, &Record) -> bool) {
        for step in steps {
            if self.keys.contains_key(&step.name) {
                continue;
            }
            // One that has run here comes before one that was only adopted.
            let mut fitting = (0..self.free.len()).filter(|&at| fits(step, self.free[at]));
            let Some(first) = fitting.next() else { continue };
            let has_file = |&at: &usize| self.free[at].checksum.is_some();
            let at = [first].into_iter().chain(fitting).find(has_file).unwrap_or(first);
            self.keys.insert(step.name.clone(), self.free.remove(at).version.clone());
        }
    }
}

fn has_name(step: &Migration, record: &Record) -> bool {
    if !record.is_step() {
        return step.name_in_init.as_ref() == Some(&record.version) && record.state != SKIPPED;
    }
    record.name == step.name
        || (record.checksum.is_none() && without_extension(&record.name) == step.name)
}

/// What the tool of this step would know the row by.
fn tool_key(step: &Migration, record: &Record) -> Option<String> {
    let (release, name) = parts(&record.name);
    step.tool?.key_of(name).filter(|_| record.is_step() && release == step.parts().0)
}

fn has_version(step: &Migration, record: &Record) -> bool {
    if record.version.starts_with(ADOPTED_BY_NAME) {
        return plain_key(&record.name).is_some_and(|key| Some(key) == plain_key(&step.name));
    }
    plain_key(&step.name).as_ref() == Some(&record.version)
        || (record.checksum.is_some() && record.version == step.key)
}
