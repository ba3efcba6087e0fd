//! The tree that `EXPLAIN` prints.

use serde::Deserialize;
use sqltag::{Client, ClientExt, Error, Result, SqlQuery};

/// With these, a table is read whole only where no index can serve, and the condition of each join
/// stands at its tables.
const PREFER_INDEXES: [&str; 4] = ["enable_seqscan", "enable_hashjoin", "enable_mergejoin", "jit"];

#[derive(Deserialize, Default)]
#[serde(default)]
pub struct Node {
    #[serde(rename = "Node Type")]
    pub kind: String,
    /// Of a write: `Insert`, `Update`, `Delete` or `Merge`.
    #[serde(rename = "Operation")]
    pub operation: String,
    #[serde(rename = "Conflict Resolution")]
    pub on_conflict: String,
    /// What it is to the node above it, such as `Outer`, `Inner` or `SubPlan`.
    #[serde(rename = "Parent Relationship")]
    pub role: String,
    #[serde(rename = "Join Type")]
    pub join: String,
    #[serde(rename = "Schema")]
    pub schema: String,
    #[serde(rename = "Relation Name")]
    pub table: String,
    /// No two nodes that scan have the same.
    #[serde(rename = "Alias")]
    pub alias: String,
    #[serde(rename = "Index Name")]
    pub index: String,
    #[serde(rename = "Output")]
    pub output: Vec<String>,
    #[serde(rename = "Filter")]
    pub filter: Option<String>,
    #[serde(rename = "Join Filter")]
    pub join_filter: Option<String>,
    #[serde(rename = "Index Cond", alias = "TID Cond", alias = "Recheck Cond")]
    pub lookup: Option<String>,
    #[serde(rename = "Function Call")]
    pub call: Option<String>,
    #[serde(rename = "Plans")]
    pub children: Vec<Node>,
}

impl Node {
    /// Plans a statement without running it. `db` is in a transaction, which the caller rolls back.
    /// `also_off` names more of the planner's settings.
    pub async fn explain(db: &dyn Client, text: &str, also_off: &[&str]) -> Result<Self> {
        let off = PREFER_INDEXES.iter().chain(also_off);
        let settings: String = off.map(|name| format!("SET LOCAL {name} = off;")).collect();
        db.execute(SqlQuery::dangerous_raw(settings)).await?;
        let explain = format!("EXPLAIN (FORMAT JSON, VERBOSE, COSTS OFF) {text}");
        let mut all: serde_json::Value = db.fetch_scalar(SqlQuery::dangerous_raw(explain)).await?;
        // A rule may add statements, or leave none.
        let plans = all.as_array_mut().into_iter().flatten().filter_map(|it| it.get_mut("Plan"));
        let children = plans.map(|plan| serde_json::from_value(plan.take()));
        let children = children.collect::<Result<_, _>>().map_err(Error::custom)?;
        Ok(Self { children, ..Self::default() })
    }

    /// Itself, and all below it.
    pub fn all(&self) -> Vec<&Self> {
        let mut all = vec![self];
        all.extend(self.children.iter().flat_map(Self::all));
        all
    }

    pub fn scans_table(&self) -> bool {
        !self.table.is_empty() && self.operation.is_empty()
    }

    /// Whether it is a write that changes or removes rows which are there.
    pub fn changes_rows(&self) -> bool {
        matches!(&*self.operation, "Update" | "Delete" | "Merge") || self.on_conflict == "UPDATE"
    }

    pub fn conditions(&self) -> impl Iterator<Item = &str> {
        [&self.filter, &self.join_filter, &self.lookup].into_iter().flatten().map(String::as_str)
    }

    /// Whether it is a subquery that an expression of the node above it uses.
    pub fn is_subquery(&self) -> bool {
        matches!(&*self.role, "InitPlan" | "SubPlan")
    }

    /// Whether it is a join that gives a row only where both sides have one.
    pub fn joins_both(&self) -> bool {
        matches!(&*self.join, "Inner" | "Semi")
    }
}
