//! Steps that `init/` covers, and whose files are deleted.

use sqltag::migrate::State::{Applied, Pending};
use sqltag::migrate::{Health, LatestOptions, Migrations, Migrator, Repair, Rollback};
use sqltag::prelude::*;
use sqltag::testing::TestDb;
use sqltag::{ErrorKind, Result};

use crate::support::expect::{Fails, assert_holds};
use crate::support::fixture::{migrator, numbers, states, stored};

const STEPS: [(&str, &str); 4] = [
    ("1_a.sql", "INSERT INTO t VALUES (1)"),
    ("3_b.sql", "INSERT INTO t VALUES (2)"),
    ("5_c.sql", "INSERT INTO t VALUES (3)"),
    ("7_d.sql", "INSERT INTO t VALUES (4)"),
];
const BY_HAND: &str = "-- last-step: 5_c\nINSERT INTO t VALUES (1), (2), (3)";
const LISTED: &str = "-- last-step: 5_c\n-- covered-step: 1_a\n-- covered-step: 3_b\n\
                      -- covered-step: 5_c\nINSERT INTO t VALUES (1), (2), (3)";
/// What `dump` makes of [`BY_HAND`] once its files are deleted.
const AND_EARLIER: &str = "-- last-step: 5_c\n-- covered-step: 5_c (and earlier)\n\
                           INSERT INTO t VALUES (1), (2), (3)";

fn squashed(test: &TestDb, init: &str, kept: &[(&str, &str)]) -> Migrator {
    migrator(test, &[&[("init/all.sql", init)], kept].concat())
}

fn with_init() -> LatestOptions {
    LatestOptions::new().init(true)
}

#[tokio::test]
async fn an_old_database_and_a_new_one_go_on_without_the_covered_files() -> Result<()> {
    for init in [BY_HAND, LISTED] {
        for kept in [&STEPS[3..], &STEPS[2..], &[STEPS[0], STEPS[3]]] {
            let (old, new) = (numbers().await, numbers().await);
            migrator(&old, &STEPS[..3]).latest().await?;
            for (test, is_new) in [(&old, false), (&new, true)] {
                let set = squashed(test, init, kept);
                let is_odd = init == BY_HAND && kept[0] == STEPS[0] && is_new;
                assert_eq!(
                    set.latest_with(with_init()).await?.warnings().len(),
                    usize::from(is_odd)
                );
                assert_eq!(stored(test.pool()).await, [1, 2, 3, 4]);
                assert!(matches!(set.health().await?, Health::Ok));
                assert!(states(&set).await.iter().all(|state| *state == Applied));
                assert_eq!(set.status().await?.current_version(), Some("7"));
                assert_eq!(set.repair(Repair::All).await?.steps(), []);
            }
        }
    }
    Ok(())
}

#[tokio::test]
async fn a_database_that_is_behind_the_deleted_files_is_told_which_it_lacks() -> Result<()> {
    for (init, has, lacks) in [
        (BY_HAND, &STEPS[..1], "`5_c`"),
        (LISTED, &STEPS[..1], "`3_b`, `5_c`"),
        (LISTED, &[STEPS[0], STEPS[2]], "lacks `3_b`, whose"),
    ] {
        let test = numbers().await;
        migrator(&test, has).latest().await?;
        let set = squashed(&test, init, &STEPS[3..]);
        for options in [with_init(), with_init().dry_run(true)] {
            set.latest_with(options).await.fails(ErrorKind::Migration, &[lacks, "older release"]);
        }
        set.up(Some("7")).await.fails(ErrorKind::Migration, &[lacks]);
        assert!(matches!(set.health().await?, Health::Inconsistent(_)));
        assert_holds(&set.status().await?.warnings().concat(), &[lacks]);
        assert_eq!(set.repair(Repair::All).await?.steps(), []);
        assert_eq!(stored(test.pool()).await.len(), has.len());
    }
    // Nothing says that `3_b` was ever there, but a file is gone and the last step has not run.
    let test = numbers().await;
    migrator(&test, &STEPS[..1]).latest().await?;
    squashed(&test, BY_HAND, &STEPS[2..]).latest().await.fails(ErrorKind::Migration, &["`1_a`"]);
    Ok(())
}

#[tokio::test]
async fn a_step_from_a_branch_that_init_does_not_list_runs_everywhere() -> Result<()> {
    let late = ("2_late.sql", "INSERT INTO t VALUES (9)");
    for kept in [&[late][..], &[STEPS[0], late, STEPS[1], STEPS[2]]] {
        let (old, new) = (numbers().await, numbers().await);
        migrator(&old, &STEPS[..3]).latest().await?;
        for test in [&old, &new] {
            squashed(test, LISTED, kept).latest_with(with_init()).await?;
            assert_eq!(stored(test.pool()).await, [1, 2, 3, 9]);
        }
    }
    Ok(())
}

#[tokio::test]
async fn files_that_come_back_do_not_run_on_a_database_from_init() -> Result<()> {
    let test = numbers().await;
    squashed(&test, LISTED, &[]).init().await?;
    assert_eq!(migrator(&test, &STEPS).latest().await?.steps().len(), 1);

    for (init, kept) in [BY_HAND, AND_EARLIER].into_iter().flat_map(|it| [(it, 0), (it, 1)]) {
        let test = numbers().await;
        squashed(&test, init, &STEPS[2..2 + kept]).init().await?;
        let back = migrator(&test, &STEPS);
        back.latest().await.fails(ErrorKind::Migration, &["`1_a`, `3_b`", "baseline 5_c"]);
        back.up(None).await.fails(ErrorKind::Migration, &["`1_a`", "baseline 5_c"]);
        back.baseline("5_c").await?;
        assert_eq!(states(&back).await, [Applied, Applied, Applied, Pending]);
    }
    Ok(())
}

#[tokio::test]
async fn a_step_that_init_may_stand_for_is_refused_on_a_new_database_and_in_trials() {
    for kept in [&STEPS[1..2], &STEPS[1..]] {
        let test = numbers().await;
        let set = squashed(&test, AND_EARLIER, kept);
        let words = ["`3_b`", "baseline 5_c", "-- covered-step"];
        set.verify().await.fails(ErrorKind::Migration, &words);
        for options in [with_init().dry_run(true), with_init()] {
            set.latest_with(options).await.fails(ErrorKind::Migration, &words);
        }
        assert_eq!(stored(test.pool()).await, [1, 2, 3]);
    }
}

#[tokio::test]
async fn a_covered_step_that_was_undone_runs_again() -> Result<()> {
    for init in [BY_HAND, AND_EARLIER] {
        let test = numbers().await;
        let set = squashed(&test, init, &[STEPS[2], ("5_c.down.sql", "DELETE FROM t WHERE n = 3")]);
        set.init().await?;
        set.down(None).await?;
        set.latest().await?;
        assert_eq!(stored(test.pool()).await, [1, 2, 3]);
    }
    Ok(())
}

#[tokio::test]
async fn a_name_in_init_that_may_be_a_slip_is_refused() -> Result<()> {
    let renamed = [("init/all.sql", LISTED), ("3_better.sql", "")];
    Migrations::from_files(renamed)
        .fails(ErrorKind::Migration, &["`3_b`", "3_better.sql", "renamed"]);
    for last in ["5_cc", "50_c", "6"] {
        let test = numbers().await;
        let set = squashed(&test, &format!("-- last-step: {last}"), &STEPS);
        set.latest_with(with_init()).await.fails(ErrorKind::Migration, &[last, "init/all.sql"]);
    }
    Ok(())
}

#[tokio::test]
async fn a_rollback_stops_at_the_deleted_files() -> Result<()> {
    let test = numbers().await;
    let set = squashed(&test, LISTED, &[STEPS[3], ("7_d.down.sql", "DELETE FROM t WHERE n = 4")]);
    set.latest_with(with_init()).await?;
    set.rollback(Rollback::All)
        .await
        .fails(ErrorKind::Migration, &["`5_c` has no file", "--to 5_c"]);
    assert_eq!(set.rollback(Rollback::To("5".into())).await?.steps().len(), 1);
    assert_eq!(stored(test.pool()).await, [1, 2, 3]);
    assert_eq!(set.down(None).await.fails(ErrorKind::Migration, &["`5_c`"]).hint(), None);
    Ok(())
}

#[tokio::test]
async fn another_tools_history_is_adopted_after_a_squash() -> Result<()> {
    for init in [BY_HAND, LISTED] {
        let test = numbers().await;
        let history =
            "CREATE TABLE schema_migrations AS SELECT unnest('{1,3,5}'::text[]) AS version";
        test.pool().execute(SqlQuery::dangerous_raw(history)).await?;
        let set = squashed(&test, init, &STEPS[3..]);
        set.latest_with(with_init()).await.fails(ErrorKind::Migration, &["adopt"]);
        assert_eq!(set.adopt().await?.warnings(), [""; 0]);
        set.latest_with(with_init()).await?;
        assert_eq!(stored(test.pool()).await, [4]);
    }
    Ok(())
}

#[test]
fn a_covered_file_under_a_new_name_is_refused() {
    // The start of the SHA-256 of the second step.
    let init = LISTED.replace("3_b\n", "3_b (10f268d0)\n");
    let with = |files: &[(&str, &str)]| {
        Migrations::from_files([&[("init/all.sql", &*init)], files].concat())
    };
    with(&[("9_other.sql", STEPS[1].1)]).fails(ErrorKind::Migration, &["`3_b`", "9_other.sql"]);
    with(&[STEPS[0], ("9_b.sql", "SELECT")]).fails(ErrorKind::Migration, &["`3_b`", "9_b.sql"]);
    assert_eq!(with(&[("9_b.sql", "SELECT")]).unwrap().names().count(), 1);
}

#[tokio::test]
async fn a_step_from_a_branch_has_its_place_among_the_deleted_ones() -> Result<()> {
    let test = numbers().await;
    test.pool()
        .execute(sql!(
            "CREATE TABLE schema_migrations AS SELECT 4::bigint AS version, false AS dirty"
        ))
        .await?;
    let set = squashed(&test, LISTED, &[("4_late.sql", ""), STEPS[2]]);
    set.adopt().await?;
    assert_eq!(states(&set).await, [Applied, Applied, Applied, Pending]);
    Ok(())
}

#[test]
fn flyways_files_in_folders_stay_steps_beside_a_dump() -> Result<()> {
    let init = "-- last-step: V1__a\n-- covered-step: V1__a";
    let set = Migrations::from_files([
        ("init/schema.sql", init),
        ("a/V1__a.sql", ""),
        ("b/V2__b.sql", ""),
    ])?;
    assert_eq!(set.names().collect::<Vec<_>>(), ["V1__a", "V2__b"]);
    Ok(())
}

#[tokio::test]
async fn an_archive_of_flyways_files_stays_one_after_a_squash() -> Result<()> {
    let archive = ["old/V2__x.sql", "old/R__v.sql"].map(|name| (name, "INSERT INTO t VALUES (9)"));
    let own = [("V7__d.sql", "")];
    for (init, kept) in [(LISTED, &[][..]), (LISTED, &own), (BY_HAND, &[]), (BY_HAND, &own)] {
        let test = numbers().await;
        squashed(&test, init, &[&archive, kept].concat()).latest_with(with_init()).await?;
        assert_eq!(stored(test.pool()).await, [1, 2, 3]);
    }
    Ok(())
}
