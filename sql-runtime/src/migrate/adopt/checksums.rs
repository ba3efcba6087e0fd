//! Compares the files with the checksums that the previous tool stored.

use sha2::{Digest, Sha256, Sha384};

use super::foreign::ForeignHistory;
use crate::client::{Client, ClientExt};
use crate::migrate::folder::migration::Migration;
use crate::migrate::folder::version;
use crate::value::hex;
use crate::{SqlQuery, fragment, sql};

/// A warning for each step whose file is not the one that ran. A tool whose checksums cannot be
/// read gives none.
pub(crate) async fn edited(
    db: &dyn Client,
    history: &ForeignHistory,
    steps: &[Migration],
) -> Vec<String> {
    let (query, hash): (_, fn(&str) -> String) = match history.tool.name {
        "sqlx" => ("SELECT version::text, encode(checksum, 'hex') FROM history", |text| {
            hex(&Sha384::digest(text))
        }),
        "Prisma" => {
            ("SELECT migration_name, checksum FROM history WHERE rolled_back_at IS NULL", |text| {
                hex(&Sha256::digest(text))
            })
        }
        _ => return Vec::new(),
    };
    let table = fragment::table(&history.table);
    let query = sql!("WITH history AS (TABLE {..table}) {..SqlQuery::internal(query)}");
    let stored: Vec<(String, String)> = db.fetch_all(query).await.unwrap_or_default();
    let differs = |step: &&Migration| {
        let own = step.digits();
        let is_own = |name| {
            version::split(name)
                .is_some_and(|(it, _)| version::number(&it) == version::number(&own))
        };
        let checksum = stored.iter().find(|(name, _)| is_own(name)).map(|(_, checksum)| checksum);
        checksum.zip(step.script()).is_some_and(|(checksum, script)| {
            let text = script.source().text();
            *checksum != hash(text) && *checksum != hash(&text.replace('\n', "\r\n"))
        })
    };
    let warning = |step: &Migration| {
        format!(
            "`{}` differs from the file that {} ran, so the database may lack its edit",
            step.name, history.tool.name
        )
    };
    steps.iter().filter(differs).map(warning).collect()
}
