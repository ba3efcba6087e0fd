//! The command line.

use std::num::NonZeroUsize;

use anyhow::{Context, Result, bail};
use sqltag_bench::{Stage, Workload};

const ROUNDS: usize = 60;
const MODES: [&str; 3] = ["unpinned", "delayed", "pinned"];

/// What to run. Where nothing of a kind is named, all of that kind run.
pub struct Options {
    pub rounds: usize,
    modes: Vec<String>,
    workloads: Vec<Workload>,
    libraries: Vec<String>,
}

impl Options {
    pub fn parse(mut words: impl Iterator<Item = String>) -> Result<Self> {
        let mut options =
            Self { rounds: ROUNDS, modes: vec![], workloads: vec![], libraries: vec![] };
        let workloads = Workload::ALL.map(|(workload, ..)| workload);
        while let Some(word) = words.next() {
            if word == "--rounds" {
                let count = words.next().and_then(|count| count.parse::<NonZeroUsize>().ok());
                options.rounds = count.context("--rounds takes a number above 0")?.get();
            } else if MODES.contains(&word.as_str()) {
                options.modes.push(word);
            } else if Stage::LIBRARIES.contains(&word.as_str()) {
                options.libraries.push(word);
            } else if let Some(workload) = workloads.iter().find(|it| format!("{it:?}") == word) {
                options.workloads.push(*workload);
            } else {
                bail!(
                    "unknown argument `{word}`\n\
                     usage: speed [--rounds N] [MODE]... [WORKLOAD]... [LIBRARY]...\n\
                     modes: {}\nworkloads: {}\nlibraries in this build: {}",
                    MODES.join(" "),
                    workloads.map(|workload| format!("{workload:?}")).join(" "),
                    Stage::LIBRARIES.join(" "),
                );
            }
        }
        Ok(options)
    }

    pub fn wants_mode(&self, mode: &str) -> bool {
        self.modes.is_empty() || self.modes.iter().any(|word| word == mode)
    }

    pub fn wants_workload(&self, workload: Workload) -> bool {
        self.workloads.is_empty() || self.workloads.contains(&workload)
    }

    /// The baseline always runs, since every figure is a ratio to it.
    pub fn wants_library(&self, name: &str) -> bool {
        self.libraries.is_empty()
            || name == Stage::LIBRARIES[0]
            || self.libraries.iter().any(|word| word == name)
    }
}
