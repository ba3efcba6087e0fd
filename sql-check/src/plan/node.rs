//! The tree that `EXPLAIN` prints.

use serde::Deserialize;
use sqltag::__private::Description;
use sqltag::{Client, ClientExt, Error, Result, SqlQuery, TransactionOptions, fragment};
use sqltag_syntax::Statement;

/// With these, a table is read whole only where no index can serve, and the condition of each join
/// stands at its tables.
const PREFER_INDEXES: [&str; 4] = ["enable_seqscan", "enable_hashjoin", "enable_mergejoin", "jit"];

/// Is in each expression that stands for a value in a generic plan.
pub const UNKNOWN_VALUE: &str = "sqltag.unset";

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
    /// Of the top of a `WITH` query's plan: `CTE` and its name.
    #[serde(rename = "Subplan Name")]
    pub title: String,
    /// The `WITH` query that it reads.
    #[serde(rename = "CTE Name")]
    pub with_query: String,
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

    /// The plan that has to serve whatever the values are. Each becomes an expression of its type
    /// that the planner cannot work out. The inner error is the server's refusal.
    pub async fn generic(db: &dyn Client, description: &Description) -> Result<Result<Self>> {
        let mut text = description.text.clone();
        for place in Statement::whole(&description.text).places().into_iter().rev() {
            let Some(parameter) = description.parameters.get(place.value) else { continue };
            let [schema, name] = [parameter.ty.schema(), parameter.ty.name()].map(fragment::ident);
            let (schema, name) = (schema.text(), name.text());
            let value =
                format!("(pg_catalog.current_setting('{UNKNOWN_VALUE}', true)::{schema}.{name})");
            text.replace_range(place.range, &value);
        }
        // The planner calls functions that claim to change nothing, and some do.
        let transaction = db.begin(TransactionOptions::new().read_only(true)).await?;
        // Pruning would work out those expressions, and leave no partition.
        let plan = Self::explain(&transaction, &text, &["enable_partition_pruning"]).await;
        transaction.rollback().await?;
        match plan {
            Err(error) if error.is_unavailable() => Err(error),
            plan => Ok(plan),
        }
    }

    /// Itself, and all below it.
    pub fn all(&self) -> Vec<&Self> {
        let mut all = vec![self];
        all.extend(self.children.iter().flat_map(Self::all));
        all
    }

    /// Itself, and all that gives it rows. The plan of a `WITH` query hangs elsewhere below `top`.
    pub fn sources<'a>(&'a self, top: &'a Self) -> Vec<&'a Self> {
        let (mut found, mut next) = (self.all(), 0);
        while let Some(node) = found.get(next) {
            let title = format!("CTE {}", node.with_query);
            for query in top.all().into_iter().filter(|it| it.title == title) {
                if !query.is_among(&found) {
                    found.extend(query.all());
                }
            }
            next += 1;
        }
        found
    }

    pub fn is_among(&self, nodes: &[&Self]) -> bool {
        nodes.iter().any(|it| std::ptr::eq(*it, self))
    }

    /// The calls or the values by which it makes rows without reading any.
    pub fn generators(&self) -> impl Iterator<Item = &str> {
        let makes_rows = matches!(&*self.kind, "ProjectSet" | "Result");
        self.call.iter().chain(self.output.iter().filter(move |_| makes_rows)).map(String::as_str)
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
