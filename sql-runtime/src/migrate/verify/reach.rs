//! Refuses the statements whose effect would not stay in a scratch database.

use sqltag_syntax::Reach;

use super::fault::VerifyFault;
use crate::error::Result;
use crate::migrate::folder::migration::Body;
use crate::migrate::folder::script::Script;
use crate::migrate::folder::set::Migrations;

/// Fails at the first statement that reaches further than `allowed`.
pub(crate) fn check(migrations: &Migrations, allowed: Reach) -> Result<()> {
    let contents = &migrations.contents;
    let steps = contents.init.iter().chain(&contents.steps).chain(&contents.repeatables);
    let bodies = steps.flat_map(|step| [Some(&step.up), step.down.as_ref()]).flatten();
    let hooks = contents.hooks.iter().map(|(.., script)| &**script);
    bodies
        .filter_map(Body::script)
        .chain(hooks)
        .try_for_each(|script| check_script(script, allowed))
}

fn check_script(script: &Script, allowed: Reach) -> Result<()> {
    script.summary()?;
    for piece in script.sections().iter().flat_map(|section| script.pieces(section)) {
        let piece = piece?;
        let Some(statement) = piece.statement() else { continue };
        let fault = match piece.reach() {
            reach if reach <= allowed => continue,
            Reach::Server => VerifyFault::ChangesServer,
            _ => VerifyFault::ReachesOutside,
        };
        return Err(script.source().refuse(statement.start, fault));
    }
    Ok(())
}
