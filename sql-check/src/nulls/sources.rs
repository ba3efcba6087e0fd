//! What stands in a `FROM`: whether its columns can be NULL, and whether it can be empty.

use super::builtins::GivesNull;
use super::catalog::{Event, TableColumn};
use super::conditions::{ANY_COLUMN, Column, OuterFacts};
use super::null::Null;
use super::scope::{INSERT, SELECT, Scope, output};
use super::tree::Tree;

/// The oid of `unnest(anymultirange)`.
const UNNEST_OF_MULTIRANGE: &str = "1293";

const TABLE: &str = "0";
const SUBQUERY: &str = "1";
const FUNCTION: &str = "3";
pub(super) const VALUES: &str = "5";
const CTE: &str = "6";

const UNION: &str = "1";
const INTERSECT: &str = "2";
const EXCEPT: &str = "3";

impl<'a> Scope<'a> {
    /// A column as its relation gives it, before any join.
    pub(super) fn source_column(&self, (relation, number): Column) -> Null {
        let entry = self.entry(relation);
        if let Some(source) = self.source_query(relation).filter(|_| number > 0) {
            return output(source, number, &self.facts.for_source(relation));
        }
        match entry.field("rtekind").word() {
            // The whole row, or a system column.
            TABLE | SUBQUERY | CTE if number <= 0 => Null::Cannot,
            TABLE if self.query.field("onConflict").number("exclRelIndex") == Some(relation) => {
                self.excluded_column(number)
            }
            TABLE => self.table_column((relation, number)).map_or(Null::Unknown, TableColumn::null),
            FUNCTION => self.function_column(entry, number),
            VALUES => {
                let rows = entry.list("values_lists").iter();
                let null = Null::of_any(rows.map(|row| self.expression(row.item(number))));
                let is_tested = self.facts.tested.contains(&(relation, ANY_COLUMN));
                if is_tested { null.doubted() } else { null }
            }
            // By induction: the rows so far have no NULL in the column that is being proved.
            CTE if self.proved_column(entry) == Some(number) => Null::Cannot,
            _ => Null::Unknown,
        }
    }

    pub(super) fn table_column(&self, (relation, number): Column) -> Option<&'a TableColumn> {
        let entry = Some(self.entry(relation)).filter(|it| it.is("rtekind", TABLE))?;
        self.context.catalog.column(entry.number("relid")?, number)
    }

    /// The query that a relation stands for: a subquery, a view or a `WITH`.
    pub(super) fn source_query(&self, relation: i64) -> Option<Scope<'_>> {
        let entry = self.entry(relation);
        let (outer, query) = match entry.field("rtekind").word() {
            SUBQUERY => (Some(self), entry.field("subquery")),
            TABLE => (None, self.context.catalog.definition(entry.number("relid")?)?),
            CTE if entry.is("self_reference", "false") => {
                let (owner, cte) = self.cte(entry)?;
                let mut scope = Scope::new(self.context, Some(owner), cte.field("ctequery"));
                scope.is_recursive = cte.is("cterecursive", "true");
                return Some(scope);
            }
            _ => return None,
        };
        Some(Scope::new(self.context, outer, query))
    }

    /// The `WITH` query that an entry names, and the scope that defines it.
    fn cte(&self, entry: &Tree) -> Option<(&Self, &'a Tree)> {
        let owner = self.level(entry.number("ctelevelsup"))?;
        let mut all = owner.query.list("cteList").iter();
        Some((owner, all.find(|cte| cte.field("ctename") == entry.field("ctename"))?))
    }

    fn proved_column(&self, self_reference: &Tree) -> Option<i64> {
        self.level(self_reference.number("ctelevelsup").map(|up| up - 1))?.proving
    }

    pub(super) fn set_operation(&self, node: &Tree, number: i64, given: &OuterFacts<'_>) -> Null {
        if let Some(relation) = node.number("rtindex") {
            return self
                .source_query(relation)
                .map_or(Null::Unknown, |it| output(it, number, given));
        }
        let side = |name, given| self.set_operation(node.field(name), number, given);
        let (left, nothing) = (side("larg", given), OuterFacts::default());
        match node.field("op").word() {
            UNION => left.or(side("rarg", given)),
            INTERSECT => left.and(side("rarg", given)),
            EXCEPT if side("rarg", &nothing) == Null::Cannot => left,
            EXCEPT => left.doubted(),
            _ => Null::Unknown,
        }
    }

    fn function_column(&self, entry: &'a Tree, number: i64) -> Null {
        let functions = entry.list("functions");
        if number > functions.iter().filter_map(|it| it.number("funccolcount")).sum() {
            // That of `WITH ORDINALITY`.
            return Null::Cannot;
        }
        // Of several functions side by side, the shorter ones are padded with NULL.
        let [only] = functions else { return Null::Unknown };
        let call = only.field("funcexpr");
        let Some((table, tested)) = &self.context.catalog.function(call).rows_of else {
            // The fields of an array's rows may be NULL, even if no row is.
            let is_expanded = self.context.catalog.is_row_type(call.number("funcresulttype"));
            let is_unnest = self.context.catalog.function(call).built_in_name() == "unnest";
            return if is_unnest && is_expanded { Null::Unknown } else { self.row_of_set(call) };
        };
        // A function's rows have the table's columns, and are not held to its constraints.
        match self.context.catalog.column(*table, number) {
            Some(column) if column.null() == Null::Can && !tested.contains(&column.name) => {
                Null::Can
            }
            _ => Null::Unknown,
        }
    }

    /// A value of a function that returns a set.
    pub(super) fn row_of_set(&self, call: &'a Tree) -> Null {
        let function = self.context.catalog.function(call);
        match function.built_in_name() {
            _ if function.gives_null == GivesNull::InNoRow => Null::Cannot,
            "unnest" if call.is("funcid", UNNEST_OF_MULTIRANGE) => Null::Cannot,
            "unnest" => self.elements(call.field("args").item(1), Null::Unknown).doubted(),
            _ => Null::Unknown,
        }
    }

    /// Whether the query can give no row.
    pub(super) fn emptiness(&self) -> Null {
        let (query, joins) = (self.query, self.query.field("jointree"));
        let keeps_a_row = !query.has("limitCount") || limit(query).is_some_and(|rows| rows > 0);
        if !keeps_a_row || query.has("limitOffset") || query.has("havingQual") {
            return Null::Can;
        }
        if query.has("setOperations") || query.has("groupingSets") {
            return Null::Unknown;
        }
        if query.is("hasTargetSRFs", "true") {
            return Null::Can;
        }
        if query.is("hasAggs", "true") && !query.has("groupClause") {
            return Null::Cannot;
        }
        if joins.has("quals") {
            return Null::Can;
        }
        let of_source = |item: &Tree| {
            let relation = item.number("rtindex").filter(|_| item.kind() == "RANGETBLREF");
            match relation.map(|it| (self.source_query(it), self.entry(it))) {
                Some((Some(source), entry)) if !entry.is("rtekind", TABLE) => source.emptiness(),
                Some((_, entry)) if entry.is("rtekind", VALUES) => Null::Cannot,
                Some((_, entry)) if entry.is("rtekind", CTE) => Null::Unknown,
                // A join of `WITH` queries and subqueries, whose rows may well match.
                None if query.list("rtable").iter().all(|it| !it.is("rtekind", TABLE)) => {
                    Null::Unknown
                }
                _ => Null::Can,
            }
        };
        let sources = Null::of_any(joins.list("fromlist").iter().map(of_source));
        match query.field("commandType").word() {
            SELECT => sources,
            INSERT => sources.or(self.insert_may_be_skipped()),
            _ => Null::Can,
        }
    }

    fn insert_may_be_skipped(&self) -> Null {
        let conflict = self.query.field("onConflict");
        if self.query.has("onConflict")
            && (!conflict.has("onConflictSet") || conflict.has("onConflictWhere"))
        {
            return Null::Can;
        }
        let has_trigger = self.written_table().is_none_or(|table| {
            table.has_trigger(Event::Insert)
                || (self.query.has("onConflict") && table.has_trigger(Event::Update))
        });
        if has_trigger { Null::Unknown } else { Null::Cannot }
    }
}

fn limit(query: &Tree) -> Option<i64> {
    query.field("limitCount").without_casts().integer()
}
