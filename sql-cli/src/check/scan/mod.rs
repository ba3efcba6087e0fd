//! Finds the queries of a file, following its variables as far as the source shows them.

mod calls;
mod expressions;
mod macros;

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::Span;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Item, Pat, Stmt};

use super::draft::Piece;
use super::source::{Place, Source, Sources};
use super::value::{Way, Ways};

#[derive(Default)]
pub struct Findings {
    pub queries: Vec<Query>,
    /// The functions whose results may go into a splice that could not be followed.
    pub spliced_functions: BTreeSet<String>,
    pub has_unknown_splices: bool,
}

/// A `sql!`, or a call of a helper.
pub struct Query {
    pub place: Place,
    pub reading: Reading,
    /// The function that it is written in.
    pub function: String,
    pub opted_out: bool,
    /// The variables that decide whether it is reached.
    pub guards: BTreeSet<String>,
    /// Whether it is seen to go to a client.
    pub is_run: bool,
    /// Whether it is seen to go into another query.
    pub is_spliced: bool,
    /// Whether it may go into another query in a way that could not be followed.
    pub may_be_spliced: bool,
}

pub enum Reading {
    Ways(Vec<Way<Vec<Piece>>>),
    /// Why its text is not known.
    Unknown(String),
    /// Why it does not compile, and where.
    Malformed(String, Place),
}

impl Query {
    /// A fragment is checked as a part of the query that it goes into.
    pub fn stands_alone(&self) -> bool {
        self.is_run || !self.is_spliced || matches!(self.reading, Reading::Malformed(..))
    }
}

/// What an expression is made from.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Input {
    Query(usize),
    /// A variable, or a path of fields.
    Variable(String),
    Function(String),
}

impl Input {
    fn variable(&self) -> Option<String> {
        if let Self::Variable(name) = self { Some(name.clone()) } else { None }
    }
}

struct Binding {
    name: String,
    ways: Ways,
    inputs: BTreeSet<Input>,
}

struct Scanner<'a> {
    findings: &'a mut Findings,
    sources: &'a mut Sources,
    source: &'a Source,
    bindings: Vec<Binding>,
    /// The inputs of the expressions that are being read.
    inputs: Vec<Input>,
    /// Inside a hole, the place of each byte of its text.
    hole: Option<Rc<[Place]>>,
    function: String,
    /// Where the innermost statement starts.
    statement: usize,
    /// The variables of the conditions that lead here.
    guards: Vec<String>,
}

impl Findings {
    pub fn scan(&mut self, sources: &mut Sources, source: &Source) {
        let mut scanner = Scanner {
            findings: self,
            sources,
            source,
            bindings: Vec::new(),
            inputs: Vec::new(),
            hole: None,
            function: String::new(),
            statement: source.start,
            guards: Vec::new(),
        };
        match syn::parse_file(&source.text) {
            Ok(parsed) => scanner.items(&parsed.items),
            Err(error)
                if ["sql!", "sql_file!", "row!"].iter().any(|name| source.text.contains(name)) =>
            {
                scanner.record(
                    source.start..source.start,
                    Reading::Unknown(format!("the file does not parse as Rust: {error}")),
                );
            }
            Err(_) => {}
        }
    }
}

impl Scanner<'_> {
    /// Bytes of the text that is being parsed, as a place.
    fn locate(&self, range: Place) -> Place {
        let Some(places) = &self.hole else {
            return self.source.start + range.start..self.source.start + range.end;
        };
        let (first, last) = (places.get(range.start), places.get(range.end.saturating_sub(1)));
        first.zip(last).map_or(self.statement..self.statement, |(first, last)| {
            first.start..last.end.max(first.start)
        })
    }

    fn place(&self, span: Span) -> Place {
        self.locate(span.byte_range())
    }

    fn record(&mut self, place: Place, reading: Reading) -> &mut Query {
        let opted_out = [&place, &(self.statement..self.statement)]
            .iter()
            .any(|place| self.sources.at(place).opts_out(place));
        self.inputs.push(Input::Query(self.findings.queries.len()));
        self.findings.queries.push_mut(Query {
            place,
            reading,
            function: self.function.clone(),
            opted_out,
            guards: self.guards.iter().cloned().collect(),
            is_run: false,
            is_spliced: false,
            may_be_spliced: false,
        })
    }

    fn scoped<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        let depth = self.bindings.len();
        let result = read(self);
        self.bindings.truncate(depth);
        result
    }

    /// What `read` returns, with the inputs of all that it read.
    fn traced<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> (T, BTreeSet<Input>) {
        let start = self.inputs.len();
        (read(self), self.inputs[start..].iter().cloned().collect())
    }

    /// Binds the names of a pattern. Only a plain name that never changes keeps its value.
    fn bind(&mut self, pattern: &Pat, ways: Ways, inputs: &BTreeSet<Input>) {
        let start = self.bindings.len();
        self.visit_pat(pattern);
        self.bindings[start..].iter_mut().for_each(|binding| binding.inputs.clone_from(inputs));
        let bare = if let Pat::Type(typed) = pattern { &typed.pat } else { pattern };
        if let (Pat::Ident(name), Some(binding)) = (bare, self.bindings.last_mut()) {
            binding.ways = ways.filter(|_| name.mutability.is_none());
        }
    }

    fn items(&mut self, items: &[Item]) {
        self.scoped(|this| {
            // A constant may be used above its definition.
            let (constants, others): (Vec<_>, Vec<_>) =
                items.iter().partition(|item| matches!(item, Item::Const(_)));
            constants.into_iter().chain(others).for_each(|item| this.visit_item(item));
        });
    }

    fn block(&mut self, block: &Block) -> Ways {
        self.scoped(|this| block.stmts.iter().fold(None, |_, statement| this.statement(statement)))
    }

    fn statement(&mut self, statement: &Stmt) -> Ways {
        let start = self.place(statement.span()).start;
        let outer = std::mem::replace(&mut self.statement, start);
        let ways = match statement {
            Stmt::Local(local) => {
                let (ways, inputs) =
                    self.traced(|this| this.expression(&local.init.as_ref()?.expr));
                local
                    .init
                    .iter()
                    .flat_map(|init| &init.diverge)
                    .for_each(|(_, other)| self.visit_expr(other));
                self.bind(&local.pat, ways, &inputs);
                None
            }
            // No future is thrown away like this, so it is some other `insert`.
            Stmt::Expr(Expr::MethodCall(call), Some(_)) => {
                visit::visit_expr_method_call(self, call);
                None
            }
            Stmt::Expr(expression, _) => self.expression(expression),
            Stmt::Macro(statement) => self.invocation(&statement.mac),
            Stmt::Item(item) => {
                self.visit_item(item);
                None
            }
        };
        self.statement = outer;
        ways
    }

    fn function(&mut self, signature: &syn::Signature, body: &Block) {
        let outer = (
            std::mem::replace(&mut self.function, signature.ident.to_string()),
            std::mem::take(&mut self.guards),
        );
        self.scoped(|this| {
            this.visit_signature(signature);
            this.block(body);
        });
        (self.function, self.guards) = outer;
    }
}

/// Walks whatever has no value to follow, on the way to the expressions inside it.
impl Visit<'_> for Scanner<'_> {
    fn visit_expr(&mut self, expression: &Expr) {
        self.expression(expression);
    }

    fn visit_block(&mut self, block: &Block) {
        self.block(block);
    }

    fn visit_macro(&mut self, invocation: &syn::Macro) {
        self.invocation(invocation);
    }

    fn visit_pat_ident(&mut self, pattern: &syn::PatIdent) {
        visit::visit_pat_ident(self, pattern);
        if pattern.ident != "None" {
            self.bindings.push(Binding {
                name: pattern.ident.to_string(),
                ways: None,
                inputs: BTreeSet::new(),
            });
        }
    }

    fn visit_item_const(&mut self, constant: &syn::ItemConst) {
        let ways = self.expression(&constant.expr);
        self.bindings.push(Binding {
            name: constant.ident.to_string(),
            ways,
            inputs: BTreeSet::new(),
        });
    }

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        module.content.iter().for_each(|(_, items)| self.items(items));
    }

    fn visit_item_fn(&mut self, function: &syn::ItemFn) {
        self.function(&function.sig, &function.block);
    }

    fn visit_impl_item_fn(&mut self, function: &syn::ImplItemFn) {
        self.function(&function.sig, &function.block);
    }

    fn visit_trait_item_fn(&mut self, function: &syn::TraitItemFn) {
        function.default.iter().for_each(|body| self.function(&function.sig, body));
    }
}
