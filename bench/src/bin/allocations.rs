//! Counts allocations for one run of each workload. Counting takes time, so it is a program apart.

use std::alloc::System;

use anyhow::Result;
use sqltag_bench::{Stage, Workload};
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

#[tokio::main(flavor = "current_thread")]
async fn main() -> Result<()> {
    let mut stage = Stage::start().await?;
    stage.choose(|_| true).await?;
    stage.print_head();
    for (workload, title, runs) in Workload::ALL.into_iter().take(14) {
        print!("| {title} |");
        for library in &stage.libraries {
            if !library.has(workload) {
                print!(" |");
                continue;
            }
            library.run(workload, 0).await?;
            let region = Region::new(ALLOCATOR);
            for id in 0..runs {
                library.run(workload, id).await?;
            }
            let change = region.change();
            print!(" {:.0} |", (change.allocations + change.reallocations) as f64 / runs as f64);
        }
        println!();
    }
    Ok(())
}
