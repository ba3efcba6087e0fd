//! Gives each step its version, and its key in the history.

use std::collections::HashMap;

use super::fault::FolderFault;
use super::migration::{Migration, plain_key};
use super::version;
use crate::error::{Fault, Result};

/// A step has the version that its tool reads, unless that is another step's too. Its key is its
/// version, so that its description is free to change, unless it has none to itself.
pub(super) fn assign(steps: &mut [Migration]) -> Result<()> {
    refuse_twins(steps)?;
    let plain = |step: &Migration| version::split(step.parts().1).map(|(digits, _)| digits);
    let is_number = |version: &String| {
        version.split('.').all(|it| !it.is_empty() && it.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let by_tool = |step: &Migration| (step.tool?.version)(step.parts().1).filter(is_number);
    for step in steps.iter_mut() {
        step.version = by_tool(step).or_else(|| plain(step)).unwrap_or_default();
    }
    for step in sharing_a_number(steps) {
        step.version = plain(step).unwrap_or_else(|| step.version.clone());
    }
    for step in steps.iter_mut() {
        step.key = numbered(step).unwrap_or_else(|| step.key_by_name());
    }
    for step in sharing_a_number(steps) {
        step.key = step.key_by_name();
    }
    Ok(())
}

fn numbered(step: &Migration) -> Option<String> {
    (!step.version.is_empty()).then(|| step.release().prefix() + version::number(&step.version))
}

fn sharing_a_number(steps: &mut [Migration]) -> impl Iterator<Item = &mut Migration> {
    let mut counts = HashMap::new();
    for number in steps.iter().filter_map(numbered) {
        *counts.entry(number).or_insert(0) += 1;
    }
    steps.iter_mut().filter(move |step| numbered(step).is_some_and(|number| counts[&number] > 1))
}

/// Steps may share a number only if their tool tells them apart.
fn refuse_twins(steps: &[Migration]) -> Result<()> {
    let mut seen: HashMap<String, Vec<&Migration>> = HashMap::new();
    for step in steps {
        let by_tool = || Some(step.release().prefix() + &step.tool_key()?);
        let Some(number) = plain_key(&step.name).or_else(by_tool) else { continue };
        let earlier = seen.entry(number).or_default();
        let is_twin = |other: &&&Migration| {
            other.name == step.name
                || other.tool != step.tool
                || other.tool_key() == step.tool_key()
        };
        if let Some(twin) = earlier.iter().find(is_twin) {
            let (twin, step) = (twin.origin(), step.origin());
            return Err(FolderFault::SameVersion { twin, step }.into_error());
        }
        earlier.push(step);
    }
    Ok(())
}
