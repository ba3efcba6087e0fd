//! Gives a query its verdict, from what is found in each of its ways and from its comments.

use sqltag::Result;

use super::found::Found;
use super::indexes::judge_scans;
use super::way::Examiner;
use crate::queries::draft::{Draft, Segment};
use crate::queries::findings::{Query, QueryText};
use crate::queries::shape::{Choice, Way};
use crate::source::comments::{Accepts, NOT_NULL};
use crate::verdict::{Judged, Mistake, Verdict};

/// With `is_strict`, what is not proved counts against the query.
pub fn judge(query: &Query, mut found: Found, is_strict: bool) -> Judged {
    let is_clean = found.mistakes.is_empty() && found.doubt.is_none();
    // Of a query that is not settled, nobody knows which comments it will need.
    let is_about_null = |it: &Mistake| {
        it.code.as_deref() == Some("23502")
            || it.hint.as_ref().is_some_and(|it| it.contains(NOT_NULL))
    };
    if found.doubt.is_some() || !found.mistakes.iter().all(is_about_null) {
        found.mark_used(query.all_comments().filter(|it| matches!(it.accepts, Accepts::Null(_))));
    }
    let is_proved = is_clean && found.strict_doubt.is_none();
    let partial = query.all_comments().filter(|it| it.accepts == Accepts::PartialCheck);
    let is_accepted = !is_proved && found.is_accepted_by(partial);
    if !is_proved || !found.unproved.is_empty() {
        found.mark_used(query.opts_out());
    }

    let Found { mut mistakes, unproved, mut doubt, strict_doubt, used_comments, .. } = found;
    let opts_out = query.opts_out().next().is_some();
    let is_unproved = !unproved.is_empty() || (strict_doubt.is_some() && !is_accepted);
    if is_strict {
        mistakes.extend(unproved);
        doubt = doubt.or(strict_doubt);
    }
    mistakes.sort_by_key(|mistake| mistake.location.start);
    let verdict = match doubt {
        _ if !is_strict && matches!(query.text, QueryText::Unproved(_)) => Verdict::NotCounted,
        _ if opts_out => {
            Verdict::Unchecked { why: "a comment opts it out".into(), is_accepted: true }
        }
        _ if !mistakes.is_empty() => Verdict::Failed(mistakes),
        Some(why) => Verdict::Unchecked { why, is_accepted },
        None => Verdict::Checked,
    };
    Judged {
        location: query.shown_at(),
        verdict,
        is_unproved: is_unproved && !is_strict && !opts_out,
        used_comments,
    }
}

/// What is found in all ways together.
pub async fn examine(examiner: &Examiner<'_>, query: &Query) -> Result<Found> {
    let mut all = Found { doubt: query.doubt.map(String::from), ..Found::default() };
    let mut ways = &[][..];
    match &query.text {
        QueryText::Ways(known) => ways = known,
        QueryText::Unknown(why) => all.doubt = Some(why.clone()),
        QueryText::Unproved(why) => all.strict_doubt = Some((*why).into()),
        QueryText::Malformed(message, location) => {
            let (message, hint) =
                message.split_once('\n').map_or((&**message, None), |(a, b)| (a, Some(b.into())));
            all.mistakes.push(Mistake {
                location: location.clone(),
                message: message.into(),
                hint,
                ..Mistake::default()
            });
        }
    }
    let mut each = Vec::new();
    for way in ways {
        each.push((way, examiner.examine(query, &way.shape).await?));
    }
    let add = |list: &mut Vec<Mistake>, mistake: &Mistake| {
        if !list.contains(mistake) {
            list.push(mistake.clone());
        }
    };
    let mut is_ruled_out = false;
    for (way, found) in &each {
        for mistake in &found.mistakes {
            if all.mistakes.contains(mistake) || is_reached(query, way, mistake, &each) {
                add(&mut all.mistakes, mistake);
            } else {
                is_ruled_out = true;
            }
        }
        for mistake in &found.mistakes_of_writes {
            let is_certain = is_reached(query, way, mistake, &each);
            add(if is_certain { &mut all.mistakes } else { &mut all.unproved }, mistake);
        }
        found.unproved.iter().for_each(|mistake| add(&mut all.unproved, mistake));
        found.likely.iter().for_each(|mistake| add(&mut all.likely, mistake));
        all.scans.extend(found.scans.iter().cloned());
        all.descriptions.extend(found.descriptions.clone());
        all.targets.extend(found.targets.clone());
        all.doubt = all.doubt.or(found.doubt.clone());
        all.strict_doubt = all.strict_doubt.or(found.strict_doubt.clone());
        all.used_comments.extend(&found.used_comments);
    }
    all.readings.extend(each.into_iter().flat_map(|(_, found)| found.readings));
    if is_ruled_out {
        all.doubt = Some("it fails for a mix of conditions that the program may rule out".into());
    }
    judge_scans(query, &mut all);
    Ok(all)
}

/// Whether the program can reach `mistake`, which was found in `way`.
fn is_reached(
    query: &Query,
    way: &Way<Vec<Segment>>,
    mistake: &Mistake,
    all: &[(&Way<Vec<Segment>>, Found)],
) -> bool {
    let passes = |found: &Found| found.mistakes.is_empty() && found.mistakes_of_writes.is_empty();
    let mut others = all.iter().filter(|(_, found)| passes(found)).map(|(other, _)| *other);
    let is_free = |(condition, _): &Choice| !condition.turns_on(&query.guards);
    // A wrong name counts even in a way that may be unreachable, unless another way passes with the
    // same text.
    let is_name = mistake.code.as_ref().is_some_and(|code| code != "42601" && code != "23502");
    (way.is_possible() && way.choices.iter().all(is_free))
        || way
            .choices
            .iter()
            .any(|choice| is_free(choice) && !others.clone().any(|other| other.takes(choice)))
        || others
            .all(|other| is_name && !Draft::of(&other.shape, |_| None).holds(&mistake.location))
}
