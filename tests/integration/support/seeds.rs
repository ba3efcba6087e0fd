//! How long a property test runs, and on what.

use std::env;
use std::time::{Duration, Instant};

/// The seeds from 0 to `quick`. `SQLTAG_SEED` names another first one, and `SQLTAG_LONG_SECONDS`
/// makes it go on for that long.
pub fn seeds(quick: u64) -> impl Iterator<Item = u64> {
    let number = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let first = number("SQLTAG_SEED").unwrap_or(0);
    let end = Instant::now() + Duration::from_secs(number("SQLTAG_LONG_SECONDS").unwrap_or(0));
    (first..).take_while(move |seed| seed - first < quick || Instant::now() < end)
}

pub fn pick<T: Clone>(random: &mut fastrand::Rng, choices: &[T]) -> T {
    choices[random.usize(..choices.len())].clone()
}
