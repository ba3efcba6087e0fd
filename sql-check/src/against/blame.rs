//! Names the change of the schema that breaks a query, and the statement that makes that change.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use sqltag::__private::Outgoing;
use sqltag::migrate::{Migrator, Repair};
use sqltag::{Pool, Result};
use sqltag_syntax::Verb;

use super::changes::{Change, ChangeKind, Fact, Facts, changes, facts, through_views};
use super::compare::{OTHER_COLUMNS, stops_the_server};
use crate::server::indexes::NO_INDEX;
use crate::source::comments::NOT_NULL;
use crate::source::sources::Sources;
use crate::source::steps::{Hazard, Site};
use crate::stderr;
use crate::verdict::{Mistake, Verdict};

const ADVICE: &str =
    "first release a program that works with both schemas, and make this change in a later deploy";

const FOR_STAR: &str = "first release a program that names the columns that it needs, and make this change in a later deploy";

pub struct Blame {
    before: Facts,
    changes: Vec<Change>,
    /// The statement that gives each fact the value that it has today.
    sites: BTreeMap<Fact, Site>,
}

impl Blame {
    /// `deploy` applies today's steps to the database of `own`, which changes it.
    pub async fn new(own: &Pool, today: &Pool, deploy: Option<Migrator>) -> Result<Self> {
        let before = facts(own).await?;
        let changes = changes(&before, &facts(today).await?);
        let sites = match deploy {
            Some(migrator) => trace(migrator, before.clone()).await,
            None => BTreeMap::new(),
        };
        Ok(Self { before, changes, sites })
    }

    /// Adds the causes to each mistake of a query's verdict, and takes out what comments accept.
    /// `names` are the words of the query.
    pub fn explain(&self, verdict: &mut Verdict, names: &BTreeSet<String>, sources: &mut Sources) {
        let Some(mistakes) = verdict.mistakes() else { return };
        let is_accepted = |change: &&Change| {
            self.sites.get(&change.fact).is_some_and(|it| it.accepting(Hazard::Breaks).is_some())
        };
        let refusal = mistakes.iter().find(|it| stops_the_server(it)).map(|it| it.location.clone());
        mistakes.retain_mut(|mistake| {
            let causes = self.causes(mistake, names);
            self.add_causes(mistake, &causes, sources);
            causes.is_empty() || !causes.iter().all(is_accepted)
        });
        if !mistakes.is_empty() {
            return;
        }
        let is_used = |change: &&Change| {
            let Fact { owner, name, .. } = &change.fact;
            (owner.is_empty() || names.contains(owner)) && names.contains(name)
        };
        let others = self.changes.iter().filter(|it| it.kind != ChangeKind::ColumnAdded);
        let others: Vec<_> = others.filter(is_used).filter(|it| !is_accepted(it)).collect();
        *verdict = match refusal.filter(|_| !others.is_empty()) {
            Some(location) => {
                let message =
                    "a comment accepts one error here, and another change may cause a second"
                        .into();
                let mut doubt = Mistake { location, message, ..Mistake::default() };
                self.add_causes(&mut doubt, &others, sources);
                Verdict::Undecided(vec![doubt])
            }
            None => {
                let why = "a comment accepts that a step breaks it".into();
                Verdict::Unchecked { why, is_accepted: true }
            }
        };
    }

    /// Also replaces the hint, which is about code that nobody can change any more.
    fn add_causes(&self, mistake: &mut Mistake, causes: &[&Change], sources: &mut Sources) {
        let mut hint = Vec::new();
        for Change { fact, words, .. } in causes {
            match self.sites.get(fact) {
                Some(site) => {
                    let location = sources.in_step(&site.file, &site.bytes);
                    mistake.related.push((location, format!("this {words}")));
                }
                None => hint.push(format!("today's schema {words}")),
            }
        }
        let is_star = mistake.code.as_deref() == Some(OTHER_COLUMNS);
        hint.push(if is_star { FOR_STAR } else { ADVICE }.into());
        if !mistake.related.is_empty() {
            hint.push(format!(
                "to accept it, write {} above that statement",
                Hazard::Breaks.comment()
            ));
        }
        mistake.hint = Some(hint.join("\n"));
    }

    /// Of the changes that can have this effect, those that the message and the query name best.
    fn causes(&self, mistake: &Mistake, names: &BTreeSet<String>) -> Vec<&Change> {
        let is_said = |name: &str| {
            let mut words = mistake.message.split(|it: char| !it.is_alphanumeric() && it != '_');
            words.any(|word| word == name) || mistake.message.contains(&format!("`{name}`"))
        };
        let names = through_views(&self.before, names.clone());
        let rank = |change: &Change| {
            let Fact { owner, name, .. } = &change.fact;
            let has_owner = !owner.is_empty() && (names.contains(owner) || is_said(owner));
            // A query need not name the type of a label.
            let is_reached = has_owner || owner.is_empty() || change.kind == ChangeKind::Label;
            [
                is_reached && is_said(name),
                is_reached && names.contains(name),
                has_owner,
                is_said(name),
            ]
        };
        let possible = || self.changes.iter().filter(|it| can_cause(it.kind, mistake));
        let best = possible().map(rank).max().filter(|best| best.contains(&true));
        possible().filter(|it| Some(rank(it)) == best).collect()
    }
}

fn can_cause(kind: ChangeKind, mistake: &Mistake) -> bool {
    use ChangeKind::*;
    let is_about_null = mistake.hint.as_ref().is_some_and(|hint| hint.contains(NOT_NULL));
    match mistake.code.as_deref() {
        Some("23502") if mistake.message.contains("left out") => kind == Required,
        Some("23502") => kind == RefusesNull,
        Some("42P10" | NO_INDEX) => kind == IndexGone,
        Some("42703") => kind == ColumnGone,
        Some("42P01" | "3F000") => kind == Gone,
        Some("42704") => matches!(kind, Gone | IndexGone),
        Some("42702" | "42601" | OTHER_COLUMNS) => {
            matches!(kind, ColumnAdded | ColumnGone | NewOrder)
        }
        _ if is_about_null => matches!(kind, AllowsNull | Redefined),
        _ if mistake.message.contains("the query returns") => {
            matches!(kind, ColumnAdded | ColumnGone)
        }
        _ => matches!(kind, NewType | ColumnGone | Label | Gone | Redefined),
    }
}

/// Applies the new steps, and notes the last statement that changes each fact.
async fn trace(migrator: Migrator, before: Facts) -> BTreeMap<Fact, Site> {
    let state = Arc::new(tokio::sync::Mutex::new((before, BTreeMap::new(), None::<Site>)));
    let inspected = state.clone();
    let migrator = migrator.__inspect(Arc::new(move |outgoing: Outgoing<'_>| {
        let state = inspected.clone();
        Box::pin(async move {
            outgoing.send().await?;
            // A query of ours would come too early for a `SET TRANSACTION`.
            let verb = Verb::of(outgoing.text);
            if verb.writes_rows() || matches!(verb, Verb::Begin | Verb::Set) {
                return Ok(());
            }
            let (known, sites, last) = &mut *state.lock().await;
            let (site, now) = (Site::of(&outgoing, last.as_ref()), facts(outgoing.db).await?);
            let changed = known.keys().chain(now.keys()).filter(|it| known.get(it) != now.get(it));
            sites.extend(changed.map(|fact| (fact.clone(), site.clone())));
            (*known, *last) = (now, Some(site));
            Ok(())
        })
    }));
    // An edit of an old step is no part of the deploy, and would keep the new ones from running.
    let deployed = async { migrator.repair(Repair::All).await.and(migrator.latest().await) };
    if let Err(error) = deployed.await {
        stderr::say(format!(
            "warning: today's steps do not run on that revision's database, so a finding may not name its statement: {error}"
        ));
    }
    std::mem::take(&mut state.lock().await.1)
}
