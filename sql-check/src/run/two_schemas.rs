//! `--against`: one revision's queries on its own schema, and on today's.

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use sqltag::{ClientExt, Pool, Result, sql};

use super::check::Check;
use crate::against::blame::Blame;
use crate::against::compare::compare;
use crate::against::revision::Revision;
use crate::queries::draft::Draft;
use crate::queries::findings::{Query, QueryText};
use crate::report::Report;
use crate::schema::second_database;
use crate::settings::{CheckSettings, Settings};
use crate::source::files::invalid;
use crate::source::test_code::TestCode;
use crate::types::declared;
use crate::verdict::{Judged, Verdicts};

impl Check {
    /// Finds what is worse in the database of `pool` than on the revision's own schema. `old` are
    /// the revision's settings, and `new` are today's.
    pub async fn compare(
        mut self,
        revision: &Revision,
        (old, new): (&Settings, &Settings),
        pool: &Pool,
    ) -> Result<Report> {
        let source = old.check.schema.clone().unwrap_or(old.dir());
        if source.exists() && !revision.has(&source) {
            return Err(invalid(format!(
                "{} is outside of the repository, so its old schema is not known: keep it in git",
                source.display()
            )));
        }
        let (config, _home) = second_database(old).await.map_err(|it| revision.explain(&it))?;
        let own = Pool::new(config.clone());
        let (mut before, settings) = (VecDeque::new(), self.settings.clone());
        let examined = self.examine_each(&own, &settings, |_, _, _, found| before.push_back(found));
        examined.await.map_err(|it| revision.explain(&it))?;

        let (test_code, has_types) = (TestCode::of(&self.files), self.options.types);
        let (mut verdicts, mut names) = (Verdicts::default(), BTreeMap::<_, BTreeSet<_>>::new());
        let settings = still_there(settings, pool).await?;
        self.examine_each(pool, &settings, |sources, _, query, after| {
            let (before, location) = (before.pop_front().unwrap_or_default(), query.shown_at());
            if !test_code.has(sources, &location) && !query.is_only_expected() {
                names.entry(location.start).or_default().extend(names_in(query));
                let verdict = compare(query, &before, &after, has_types);
                let (is_unproved, used_comments) = (false, BTreeSet::new());
                verdicts.add(
                    query.location.start,
                    Judged { location, verdict, is_unproved, used_comments },
                );
            }
        })
        .await?;
        self.sources.change_each(|source| {
            source.path = revision.shown(&source.real.display().to_string());
            source.real = revision.today(&source.real);
            source.file.packages.iter_mut().for_each(|it| *it = revision.today(it));
        });

        let mut verdicts = verdicts.into_list();
        if verdicts.iter_mut().any(|it| it.verdict.mistakes().is_some()) {
            let has_steps = |it: &Settings| it.check.schema.is_none() && it.dir().is_dir();
            let deploy =
                (has_steps(old) && has_steps(new)).then(|| new.migrator(&Pool::new(config)));
            let blame = Blame::new(&own, pool, deploy.transpose()?).await?;
            for Judged { location, verdict, .. } in &mut verdicts {
                blame.explain(verdict, &names[&location.start], &mut self.sources);
            }
        }
        Ok(self.into_report(verdicts))
    }
}

/// Without the functions and types that this schema lacks. A query that uses one is a finding.
async fn still_there(mut settings: CheckSettings, pool: &Pool) -> Result<CheckSettings> {
    let functions = sql!(
        "SELECT DISTINCT proname::text FROM pg_catalog.pg_proc WHERE proname = ANY({&settings.never_null}::text[])"
    );
    settings.never_null = pool.fetch_column(functions).await?;
    let db = pool.acquire().await?;
    for entry in std::mem::take(&mut settings.types) {
        if declared::resolve(&db, &[entry.clone()].into()).await.is_ok() {
            settings.types.extend([entry]);
        }
    }
    Ok(settings)
}

fn names_in(query: &Query) -> BTreeSet<String> {
    let QueryText::Ways(ways) = &query.text else { return BTreeSet::new() };
    let mut names = BTreeSet::new();
    for way in ways {
        names.extend(Draft::of(&way.shape, |_| None).words().names().map(|(name, _)| name));
    }
    names
}
