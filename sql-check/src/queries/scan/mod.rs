//! Finds the queries of a file, following its variables as far as the source shows them.

mod asking;
mod calls;
mod expressions;
mod follow;
mod macros;
mod reading;
mod running;
mod tuples;

use std::collections::BTreeSet;
use std::rc::Rc;

use proc_macro2::Span;
use syn::spanned::Spanned;
use syn::visit::{self, Visit};
use syn::{Block, Expr, Item, Pat, Stmt};

use super::findings::{Findings, Query, QueryText};
use super::functions::{Functions, Site};
use super::shape::{Shape, Way, Ways, without_absent};
use crate::source::comments::{self, Comment};
use crate::source::sources::{Location, Parsed, Source, Sources};
use crate::types::derives;
use crate::types::lookup::Types;
use crate::types::rust_type::TypeArguments;

/// What an expression is made from.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Input {
    Query(usize),
    /// A variable, or a path of fields.
    Variable(String),
    Function(String),
}

impl Input {
    fn query(&self) -> Option<usize> {
        if let Self::Query(index) = self { Some(*index) } else { None }
    }

    fn variable(&self) -> Option<String> {
        if let Self::Variable(name) = self { Some(name.clone()) } else { None }
    }
}

/// A value, and what it is made from.
#[derive(Clone, Default)]
pub struct Tracked {
    ways: Ways,
    inputs: BTreeSet<Input>,
}

#[derive(Default)]
struct Binding {
    name: String,
    tracked: Rc<Tracked>,
    is_mutable: bool,
    /// Whether it is a `&mut` parameter of a call that is followed.
    is_lent: bool,
    /// For a parameter, the caller's variable that it stands for.
    alias: Option<String>,
}

/// A hole whose expression is being read.
struct OpenHole {
    /// The location of each byte of its text.
    locations: Vec<Location>,
    /// The outermost macro around it.
    invocation: Location,
    /// How many variables are in scope there.
    bindings: usize,
}

/// A pseudo-variable among a condition's inputs. It marks that the program may never take some arm:
/// a loop may always run, and a function's argument may be a constant.
const MAY_BE_CONSTANT: &str = "#decided";

/// The functions and types that the scanner needs to follow fragments, for `--types`.
#[derive(Clone, Copy)]
pub struct TypeContext<'a> {
    pub functions: &'a Functions<'a>,
    /// Empty on the first pass, which collects the questions for the compiler.
    pub types: &'a Types,
}

/// A call that is being inlined.
struct Frame {
    /// Where the function is defined.
    function: usize,
    /// Sets its variables apart from those of other calls.
    number: usize,
    /// The name in the call.
    call: Location,
    /// Those at the call.
    comments: Vec<Comment>,
    is_generic: bool,
    types: TypeArguments,
    /// The index of the first query that is found inside of it.
    first_query: usize,
    returns_option: bool,
    /// What each `return` so far gives.
    returns: Vec<Tracked>,
    /// The variables that decide which of them is reached.
    deciding: BTreeSet<String>,
}

struct Scanner<'a> {
    findings: &'a mut Findings,
    sources: &'a mut Sources,
    /// `None` without `--types`.
    guide: Option<TypeContext<'a>>,
    source: Rc<Source>,
    site: Site,
    bindings: Vec<Binding>,
    /// The inputs of the expressions that are being read.
    inputs: Vec<Input>,
    hole: Option<OpenHole>,
    function: String,
    /// The offset of the function that is being scanned. `frames` has the calls inlined since.
    root: usize,
    frames: Vec<Frame>,
    /// Where the innermost statement starts.
    statement: usize,
    /// The variables of the conditions that lead here.
    guards: Vec<String>,
    /// Whether the arm that is being read has left its function.
    has_returned: bool,
}

impl Findings {
    pub fn of(sources: &mut Sources, files: &[Parsed], guide: Option<TypeContext<'_>>) -> Self {
        let mut findings = Self::default();
        for (source, parsed) in files {
            let mut scanner = Scanner {
                findings: &mut findings,
                sources,
                guide,
                source: source.clone(),
                site: Site::of_file(source),
                bindings: Vec::new(),
                inputs: Vec::new(),
                hole: None,
                function: String::new(),
                root: usize::MAX,
                frames: Vec::new(),
                statement: source.start,
                guards: Vec::new(),
                has_returned: false,
            };
            match parsed {
                Ok(parsed) => scanner.items(&parsed.items),
                Err(error)
                    if ["sql!", "sql_file!", "row!"]
                        .iter()
                        .any(|name| source.text.contains(name)) =>
                {
                    let why = format!("the file does not parse as Rust: {error}");
                    scanner.record(source.start..source.start, QueryText::Unknown(why));
                }
                Err(_) => {}
            }
        }
        // A query in an inlined function is also found when that function is scanned alone, with
        // unknown arguments. Keep only the versions from its callers, if there are any.
        let Self { queries, followed, unfollowed, .. } = &mut findings;
        let callees: BTreeSet<_> = followed.iter().map(|(_, callee)| callee).collect();
        let from_callers = followed.iter().filter(|(root, _)| !callees.contains(root));
        let covered: BTreeSet<_> = from_callers.map(|(_, callee)| callee).collect();
        let in_doubt = unfollowed.iter().filter(|(root, _)| !covered.contains(root));
        let in_doubt: BTreeSet<_> = in_doubt.map(|(_, callee)| callee).collect();
        queries.retain(|it| !covered.contains(&it.root) || in_doubt.contains(&it.root));
        findings
    }
}

impl Scanner<'_> {
    /// How a message shows an expression: as it is written, on one line, and cut short.
    fn written(&self, expression: &Expr) -> String {
        const LONGEST: usize = 40;
        let location = self.location(expression.span());
        let source = self.sources.at(&location);
        let text = source.text.get(source.own(&location)).unwrap_or_default();
        let line = text.split_whitespace().collect::<Vec<_>>().join(" ");
        line.char_indices()
            .nth(LONGEST)
            .map_or(line.clone(), |(end, _)| format!("{}…", &line[..end]))
    }

    /// Bytes of the text that is being parsed, as a location.
    fn locate(&self, range: Location) -> Location {
        let Some(OpenHole { locations, .. }) = &self.hole else {
            return self.source.start + range.start..self.source.start + range.end;
        };
        let (first, last) =
            (locations.get(range.start), locations.get(range.end.saturating_sub(1)));
        first.zip(last).map_or(self.statement..self.statement, |(first, last)| {
            first.start..last.end.max(first.start)
        })
    }

    fn location(&self, span: Span) -> Location {
        self.locate(span.byte_range())
    }

    /// The comments at some code, at its statement, and at the calls that lead to it.
    fn comments_at(&self, location: &Location) -> Vec<Comment> {
        let own = [location, &(self.statement..self.statement)];
        let own = own.into_iter().flat_map(|it| comments::around(self.sources.at(it), it));
        own.chain(self.frames.last().into_iter().flat_map(|it| it.comments.clone())).collect()
    }

    /// Notes code that can fail as a query can, and that is not looked into.
    fn record_unproved(&mut self, location: Location, why: &'static str) {
        self.record(location, QueryText::Unproved(why)).is_run = true;
        self.inputs.pop();
    }

    fn record(&mut self, location: Location, text: QueryText) -> &mut Query {
        let comments = self.comments_at(&location);
        self.inputs.push(Input::Query(self.findings.queries.len()));
        self.findings.queries.push_mut(Query {
            location,
            text,
            function: self.function.clone(),
            call: None,
            comments,
            comments_at_run: Vec::new(),
            sends_rows: false,
            is_helper: false,
            guards: self.guards.iter().cloned().chain([MAY_BE_CONSTANT.into()]).collect(),
            is_run: false,
            is_spliced: false,
            may_be_spliced: false,
            is_compared: false,
            reads: Vec::new(),
            doubt: None,
            fields: Vec::new(),
            root: self.root,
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

    fn tracked(&mut self, read: impl FnOnce(&mut Self) -> Ways) -> Tracked {
        let (ways, inputs) = self.traced(read);
        Tracked { ways, inputs }
    }

    fn declare(&mut self, name: String, tracked: Tracked) {
        self.bindings.push(Binding { name, tracked: Rc::new(tracked), ..Binding::default() });
    }

    /// What is inside an `Option` that has these ways. Only `--types` follows that.
    fn inside(&self, ways: Ways) -> Ways {
        let is_plain = |way: &Way| !matches!(way.shape, Shape::List(_));
        without_absent(ways).filter(|ways| self.guide.is_some() && ways.iter().all(is_plain))
    }

    /// Binds the names of a pattern. Only a plain name keeps its value, and without `--types`, only
    /// if it is not `mut`.
    fn bind(&mut self, pattern: &Pat, ways: Ways, inputs: &BTreeSet<Input>) {
        let (name, ways) = match pattern {
            Pat::Type(typed) => return self.bind(&typed.pat, ways, inputs),
            Pat::TupleStruct(some) if some.path.is_ident("Some") && some.elems.len() == 1 => {
                return self.bind(&some.elems[0], self.inside(ways), inputs);
            }
            Pat::Tuple(tuple)
                if ways.is_some() && !tuple.elems.iter().any(|it| matches!(it, Pat::Rest(_))) =>
            {
                return self.bind_tuple(tuple, &ways, inputs);
            }
            Pat::Ident(name) => (Some(name), ways),
            _ => (None, None),
        };
        let start = self.bindings.len();
        self.visit_pat(pattern);
        let is_fixed = name.is_some_and(|name| name.mutability.is_none());
        let tracked =
            Rc::new(Tracked { ways: ways.clone().filter(|_| is_fixed), inputs: inputs.clone() });
        self.bindings[start..].iter_mut().for_each(|binding| binding.tracked = tracked.clone());
        if let Some(name) = name.filter(|_| !is_fixed && self.guide.is_some()) {
            self.assign(&name.ident.to_string(), Tracked { ways, inputs: inputs.clone() });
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
        let start = self.location(statement.span()).start;
        let inputs = self.inputs.len();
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
                self.has_returned = false;
                self.bind(&local.pat, ways, &inputs);
                None
            }
            // A client's future would not be dropped unawaited, so this is not a client's method,
            // even if it is named `insert`.
            Stmt::Expr(Expr::MethodCall(call), Some(_)) if self.own_method(call).is_none() => {
                if !self.change(call) {
                    visit::visit_expr_method_call(self, call);
                }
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
        // Only the last statement is a part of the block's value.
        if self.guide.is_some() && !matches!(statement, Stmt::Expr(_, None) | Stmt::Macro(_)) {
            let others: Vec<_> =
                self.inputs.drain(inputs..).filter(|input| input.query().is_none()).collect();
            self.inputs.extend(others);
        }
        ways
    }

    fn function(&mut self, signature: &syn::Signature, body: &Block) {
        let outer = (
            std::mem::replace(&mut self.function, signature.ident.to_string()),
            std::mem::take(&mut self.guards),
        );
        let id = self.location(signature.ident.span()).start;
        let root = std::mem::replace(&mut self.root, id);
        self.at(self.site.clone().with(&signature.generics), |this| {
            this.in_closure(|this| {
                this.scoped(|this| {
                    this.visit_signature(signature);
                    this.block(body);
                });
            });
        });
        self.root = root;
        (self.function, self.guards) = outer;
    }

    fn at(&mut self, site: Site, read: impl FnOnce(&mut Self)) {
        let outer = std::mem::replace(&mut self.site, site);
        read(self);
        self.site = outer;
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
            let (name, is_mutable) = (pattern.ident.to_string(), pattern.mutability.is_some());
            self.bindings.push(Binding { name, is_mutable, ..Binding::default() });
        }
    }

    fn visit_item_const(&mut self, constant: &syn::ItemConst) {
        let ways = self.expression(&constant.expr);
        self.declare(constant.ident.to_string(), Tracked { ways, inputs: BTreeSet::new() });
    }

    fn visit_item(&mut self, item: &Item) {
        if let Some(TypeContext { functions, .. }) = self.guide {
            let original = |name| functions.original(&self.source, name);
            derives::note(&mut self.findings.questions, &self.source, item, original);
        }
        visit::visit_item(self, item);
    }

    fn visit_item_impl(&mut self, item: &syn::ItemImpl) {
        self.at(self.site.in_impl(item), |this| visit::visit_item_impl(this, item));
    }

    fn visit_item_trait(&mut self, item: &syn::ItemTrait) {
        self.at(self.site.in_trait(item), |this| visit::visit_item_trait(this, item));
    }

    fn visit_item_mod(&mut self, module: &syn::ItemMod) {
        self.site.modules.push(module.ident.to_string());
        if let Some((_, items)) = &module.content {
            self.items(items);
        }
        self.site.modules.pop();
    }

    fn visit_item_fn(&mut self, function: &syn::ItemFn) {
        self.function(&function.sig, &function.block);
    }

    fn visit_impl_item_fn(&mut self, function: &syn::ImplItemFn) {
        // A client of the program's own may add columns, as a listener does.
        let name = function.sig.ident.to_string();
        if self.site.trait_name.as_deref() == Some("Client")
            && ["insert", "upsert", "update", "copy_rows"].iter().any(|it| name.starts_with(it))
        {
            self.findings.added_columns.insert(None);
        }
        self.function(&function.sig, &function.block);
    }

    fn visit_trait_item_fn(&mut self, function: &syn::TraitItemFn) {
        if let Some(body) = &function.default {
            self.function(&function.sig, body);
        }
    }
}
