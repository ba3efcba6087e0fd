//! Random schemas, rows and queries: what cannot be NULL never is.

use std::time::Instant;

use fastrand::Rng;
use sqltag::Result;
use sqltag::prelude::*;
use sqltag::testing::TestDb;

use crate::nulls::describer::Describer;
use crate::nulls::null::Null;

/// Writes SQL in which every relation has the integer columns `a`, `b` and `c`.
struct Writer {
    random: Rng,
    aliases: usize,
    has_view: bool,
}

impl Writer {
    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.random.usize(..choices.len())]
    }

    fn schema(&mut self) -> String {
        let mut script = String::from("DROP SCHEMA public CASCADE; CREATE SCHEMA public;");
        for table in ["t", "u", "w"] {
            let required = [(); 3].map(|()| self.random.bool());
            let [a, b, c] = required.map(|it| if it { "int NOT NULL" } else { "int" });
            script += &format!("CREATE TABLE {table} (a {a}, b {b}, c {c});");
            for _ in 0..self.random.usize(..5) {
                let values = required.map(|it| {
                    self.pick(&["NULL", "NULL", "0", "1", "2"][if it { 2 } else { 0 }..])
                });
                script += &format!("INSERT INTO {table} VALUES ({});", values.join(","));
            }
            if self.random.bool() {
                script += &format!("INSERT INTO {table} VALUES (9, 1, 1);");
            }
        }
        script += "CREATE UNIQUE INDEX ON t ((0)) WHERE a = 9;
            CREATE FUNCTION f() RETURNS SETOF u LANGUAGE sql AS 'SELECT a, NULL::int, c FROM public.u';";
        self.has_view = false;
        let kind = self.pick(&["", "MATERIALIZED"]);
        script += &format!("CREATE {kind} VIEW v AS {};", self.select(1, &[]));
        self.has_view = true;
        for name in ["first", "second"].iter().take(self.random.usize(..3)) {
            let change = self.pick(&[
                "NEW.b := NULL",
                "IF NEW.a > 0 THEN NEW.c = NEW.b; END IF",
                "SELECT 1, NULL INTO NEW.a, NEW.b",
                "SELECT 1, NULL::int, 1 INTO NEW",
                "PERFORM NEW.a",
            ]);
            let events = self.pick(&["INSERT", "UPDATE", "INSERT OR UPDATE"]);
            script += &format!(
                "CREATE FUNCTION {name}() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN {change}; RETURN NEW; END';
                 CREATE TRIGGER {name} BEFORE {events} ON t FOR EACH ROW EXECUTE FUNCTION {name}();"
            );
        }
        script
    }

    /// Fills each `E` with an expression, `C` with a condition, `Q` with a query, and `V` with a column.
    fn fill(&mut self, pattern: &str, depth: u8, names: &[String]) -> String {
        let below = depth.saturating_sub(1);
        let mut one = |character| match character {
            'E' => self.expression(below, names),
            'C' => self.condition(below, names),
            'Q' => self.select(0, names),
            'V' => format!(
                "{}.{}",
                names[self.random.usize(..names.len())],
                self.pick(&["a", "b", "c"])
            ),
            other => other.into(),
        };
        pattern.chars().map(&mut one).collect()
    }

    fn expression(&mut self, depth: u8, names: &[String]) -> String {
        let patterns = [
            "V",
            "V",
            "V",
            "V",
            "V",
            "V",
            "1",
            "null::int",
            "(E + E)",
            "coalesce(E, E)",
            "nullif(E, E)",
            "greatest(E, E)",
            "abs(E)",
            "E::text::int",
            "(C)::int",
            "case when C then E else E end",
            "case when C then E when C then E end",
            "case when V is null then 0 else V end",
            "case E when 1 then E else E end",
            "(select s.a from (Q) s limit 1)",
            "(select count(*)::int from (Q) s)",
            "(select max(s.b) from (Q) s)",
            "(select E)",
            "lower(int4range(E, null))",
            "(with k as (Q) select (select a from k limit 1))",
            "(with k as (select max(s.a) a from (Q) s) select (select coalesce(a, E) from k))",
            "(jsonb_strip_nulls(jsonb_build_object('k', E)) ->> 'k')::int",
            "(to_jsonb(array[E]) ->> V)::int",
            "length(concat_ws(E::text, E))",
            "strpos(format(E::text) || upper(E::text), '1')",
            "cardinality(array_append(array[E], E))",
            "extract(year from make_date(2000 + E, 1, 1))::int",
            "(select n from unnest(array[E, E]) n order by n desc limit 1)",
        ];
        let pattern = self.pick(&patterns[..if depth == 0 { 8 } else { patterns.len() }]);
        self.fill(pattern, depth, names)
    }

    fn condition(&mut self, depth: u8, names: &[String]) -> String {
        let patterns = [
            "E = E",
            "E <= E",
            "V is null",
            "V is not null",
            "true",
            "false",
            "E is not null",
            "(C and C)",
            "(C or C)",
            "not (C)",
            "(C) is true",
            "(C) is not false",
            "(C) is false",
            "E is distinct from E",
            "E in (0, 1)",
            "E <> all('{}')",
            "E = any('{}')",
            "E in (select s.a from (Q) s)",
            "E not in (select s.a from (Q) s)",
            "exists (Q)",
            "(E, E) is null",
            "coalesce(V, 0) > 0",
            "coalesce(V, V, 1) in (1, 2)",
            "coalesce(V::text, '') <> ''",
            "(V is null or C)",
            "V not in (1, V)",
            "V = 1",
        ];
        let pattern = self.pick(&patterns[..if depth == 0 { 6 } else { patterns.len() }]);
        self.fill(pattern, depth, names)
    }

    /// A part of `FROM`, and the names in it. Those of `left` are open to `LATERAL`.
    fn from(&mut self, depth: u8, left: &[String]) -> (String, Vec<String>) {
        self.aliases += 1;
        let name = format!("r{}", self.aliases);
        let source = match self.random.u8(..if depth == 0 { 4 } else { 16 }) {
            0 if self.has_view => "v".into(),
            0..4 => self.pick(&["t", "u", "w"]).into(),
            4 | 5 => format!("lateral ({})", self.select(depth - 1, left)),
            6 => "(values (1, null::int, 2), (0, 1, 1))".into(),
            8 => self
                .pick(&["f()", "rows from (unnest(array[1]), generate_series(1, 2), abs(1))"])
                .into(),
            9 => format!(
                "(select 1, a, b from ({}) s union all select 2, null, 1)",
                self.select(0, &[])
            ),
            10 => {
                let (first, names) = (self.select(0, &[]), ["r".into()]);
                let next = self.fill("E, E, E", 1, &names);
                format!(
                    "(with recursive r (a, b, c, n) as (select *, 0 from ({first}) s union all select {next}, n + 1 from r where n < 2) select a, b, c from r)"
                )
            }
            7 => {
                let kind = self.pick(&["", "left", "right", "full"]);
                format!("(select a, x.b, y.c from t x {kind} join u y using (a))")
            }
            _ => {
                let kind = self.pick(&["", "left", "left", "right", "full"]);
                let (first, mut names) = self.from(depth - 1, &[]);
                let (second, more) = self
                    .from(depth - 1, if kind.len() < 5 && kind != "full" { &names } else { &[] });
                let equal = format!("{} = {}", self.fill("V", 0, &names), self.fill("V", 0, &more));
                names.extend(more);
                let on = if kind == "full" || self.random.bool() {
                    equal
                } else {
                    self.condition(1, &names)
                };
                return (format!("({first} {kind} join {second} on {on})"), names);
            }
        };
        (format!("{source} {name} (a, b, c)"), vec![name])
    }

    fn select(&mut self, depth: u8, outer: &[String]) -> String {
        let (from, own) = self.from(depth, &[]);
        let names = [&own, outer].concat();
        let filter = if self.random.bool() { self.condition(depth, &names) } else { "true".into() };
        let rest = format!("from {from} where {filter}");
        let aggregate = |this: &mut Self| {
            let pattern =
                this.pick(&["count(V)", "max(V)", "sum(V + 1)", "min(V) filter (where V > 0)"]);
            format!("{}::int", this.fill(pattern, 0, &own))
        };
        match self.random.u8(..if depth == 0 { 7 } else { 11 }) {
            0..4 => format!("select {} {rest}", self.fill("E a, E b, E c", depth + 1, &names)),
            4 => format!("select {} a, {} b, 1 c {rest}", aggregate(self), aggregate(self)),
            5 => {
                let key = self.fill("V", 0, &own);
                let grouping = self.pick(&["", "", "rollup"]);
                let having = self
                    .pick(&["true", "count(*) > 1", "K is not null", "K is null"])
                    .replace('K', &key);
                let (b, c) = (aggregate(self), aggregate(self));
                format!(
                    "select {key} a, {b} b, {c} c {rest} group by {grouping}({key}) having {having}"
                )
            }
            6 => {
                let pattern = self.pick(&[
                    "V a, lag(V, 1, V) over () b, first_value(V) over (order by V) c",
                    "V a, lag(V) over () b, (rank() over ())::int c",
                    "V a, max(V) over (order by V) b, min(V) over (rows 1 preceding exclude current row) c",
                ]);
                format!("select {} {rest}", self.fill(pattern, 0, &names))
            }
            7 | 8 => {
                let operator = self.pick(&["union all", "union", "intersect", "except"]);
                format!(
                    "({}) {operator} ({})",
                    self.select(depth - 1, outer),
                    self.select(depth - 1, outer)
                )
            }
            _ => {
                let (body, names) = (self.select(depth - 1, outer), ["x".into(), "y".into()]);
                let main = self.fill(
                    "select E a, V b, V c from q x left join q y on V = V where C",
                    1,
                    &names,
                );
                format!("with q as ({body}) {main}")
            }
        }
    }

    fn statement(&mut self) -> String {
        let (target, both) = (["t".into()], ["t".into(), "u".into()]);
        let returned = self.fill("returning V a, V b, E c", 3, &target);
        match self.random.u8(..10) {
            0 => format!("{} {returned}", self.fill("update t set b = E from u where C", 2, &both)),
            1 => format!("{} {returned}", self.fill("delete from t using u where C", 2, &both)),
            2 => format!(
                "insert into t (a, c) select a, c from ({}) s {returned}",
                self.select(1, &[])
            ),
            3 => {
                let change = self.fill("E", 1, &["t".into(), "excluded".into()]);
                let rows = self.pick(&["(9, 1, 1)", "(9, null, 1)", "(9, default, 1), (1, 1, 1)"]);
                format!(
                    "insert into t values {rows} on conflict ((0)) where a = 9 do update set b = {change} {returned}"
                )
            }
            _ => self.select(3, &[]),
        }
    }

    /// A query of one column, which is an array.
    fn arrays(&mut self) -> String {
        let (from, names) = self.from(2, &[]);
        let pattern = self.pick(&[
            "array_agg(E)",
            "array_agg(V) filter (where C)",
            "coalesce(array_agg(V), array[1])",
            "array_remove(array_agg(V), null) || max(V)",
            "array(select s.a from (Q) s)",
            "(select array_agg(s.b) from (Q) s) || array[E]",
        ]);
        let (array, filter) = (self.fill(pattern, 1, &names), self.condition(1, &names));
        format!("select s.a::bigint[] from (select {array} a from {from} where {filter}) s")
    }
}

/// The planner cannot do this `FULL JOIN`, or a write meets the unique index.
fn is_expected(error: &sqltag::Error) -> bool {
    matches!(error.code(), Some("0A000" | "23505" | "21000"))
}

#[tokio::test]
async fn a_column_that_cannot_be_null_never_is() -> Result<()> {
    let number = |name| std::env::var(name).ok().and_then(|text| text.parse::<u64>().ok());
    let (first, seconds) =
        (number("SQLTAG_SEED").unwrap_or(0), number("SQLTAG_LONG_SECONDS").unwrap_or(0));
    let (test, start) = (TestDb::new().await?, Instant::now());
    let db = Pool::new(test.pool().config().clone().setting("jit", "off"));
    let (mut queries, mut cannot, mut can, mut seen_null) = (0, 0, 0, 0);
    let (mut full_arrays, mut refused) = (0, 0);
    for seed in
        (first..).take_while(|&seed| seed < first + 12 || start.elapsed().as_secs() < seconds)
    {
        let mut writer = Writer { random: Rng::with_seed(seed), aliases: 0, has_view: false };
        let schema = writer.schema();
        db.execute(SqlQuery::dangerous_raw(&schema)).await?;
        let describer = Describer::new(&Pool::new(db.config().clone())).await?;
        for _ in 0..15 {
            let text = writer.arrays();
            let described = describer.describe(SqlQuery::dangerous_raw(&text)).await?;
            let query = SqlQuery::dangerous_raw(&text);
            let arrays = match db.fetch_column::<Option<Vec<Option<i64>>>>(query).await {
                Err(error) if is_expected(&error) => continue,
                arrays => arrays?,
            };
            if described.part(0, &[crate::nulls::Step::Element], &[]).null == Null::Cannot {
                full_arrays += 1;
                let has_null = arrays.iter().flatten().flatten().any(Option::is_none);
                assert!(!has_null, "seed {seed}\n{schema}\n{text}");
            }
        }
        for _ in 0..60 {
            let text = writer.statement();
            let described = describer.describe(SqlQuery::dangerous_raw(&text)).await?;
            let tx = db.begin(TransactionOptions::new()).await?;
            let rows = tx
                .fetch_all::<(Option<i32>, Option<i32>, Option<i32>)>(SqlQuery::dangerous_raw(
                    &text,
                ))
                .await;
            tx.rollback().await?;
            let rows: Vec<_> = match rows {
                Ok(rows) => rows.into_iter().map(<[_; 3]>::from).collect(),
                // A trigger's own NULL is not the statement's.
                Err(error) if error.code() == Some("23502") => {
                    let is_named = described
                        .unfilled(&[])
                        .iter()
                        .any(|it| Some(&*it.column) == error.column());
                    assert!(
                        is_named || schema.contains("TRIGGER"),
                        "seed {seed}: {error}\n{schema}\n{text}"
                    );
                    refused += u32::from(is_named);
                    continue;
                }
                Err(error) if is_expected(&error) => continue,
                Err(error) => panic!("seed {seed}: {error}\n{text}"),
            };
            queries += 1;
            for (column, beside) in
                (0..3).flat_map(|it| [None, Some(0), Some(1), Some(2)].map(|other| (it, other)))
            {
                let is_null = rows
                    .iter()
                    .any(|row| row[column].is_none() && beside.is_none_or(|at| row[at].is_some()));
                let verdict = described.null(column, beside, &[]);
                assert!(
                    !(is_null && verdict == Null::Cannot),
                    "seed {seed}, column {column} beside {beside:?}\n{schema}\n{text}"
                );
                if beside.is_none() {
                    cannot += u32::from(verdict == Null::Cannot);
                    can += u32::from(verdict == Null::Can);
                    seen_null += u32::from(is_null);
                }
            }
        }
    }
    println!(
        "nulls: {queries} queries; of their columns, {cannot} cannot be NULL, {can} can, and {seen_null} were; \
         {full_arrays} arrays cannot hold one; {refused} writes of one were foreseen"
    );
    assert!(cannot > queries / 2 && can > queries / 3 && seen_null > queries / 5);
    assert!(full_arrays > queries / 30 && refused > 0);
    Ok(())
}
