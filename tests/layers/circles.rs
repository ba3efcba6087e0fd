//! Modules that import each other.

use std::collections::{BTreeMap, BTreeSet};

use crate::imports::{Import, Module};

impl Import {
    /// The two modules, side by side in one folder, between which it goes. A `mod.rs` stands beside
    /// the other files of its folder.
    pub fn siblings(&self) -> (Module, Module) {
        let shared = self.from.iter().zip(&self.to).take_while(|(from, to)| from == to).count();
        let sibling = |file: &Module| {
            [&file[..shared], &[file.get(shared).map_or("mod", String::as_str).to_owned()]].concat()
        };
        (sibling(&self.from), sibling(&self.to))
    }
}

/// The imports that are part of a circle, of files or of folders.
pub fn circles(imports: &BTreeSet<Import>) -> Vec<String> {
    let mut next: BTreeMap<Module, BTreeSet<Module>> = BTreeMap::new();
    for (from, to) in imports.iter().map(Import::siblings) {
        next.entry(from).or_default().insert(to);
    }
    let leads_back = |import: &&Import| {
        let (from, to) = import.siblings();
        let (mut seen, mut open) = (BTreeSet::new(), vec![&to]);
        while let Some(module) = open.pop() {
            open.extend(next.get(module).into_iter().flatten().filter(|&it| seen.insert(it)));
        }
        seen.contains(&from)
    };
    let show = |it: &Import| format!("{} -> {}::{}", it.from.join("::"), it.to.join("::"), it.item);
    imports.iter().filter(leads_back).map(show).collect()
}
