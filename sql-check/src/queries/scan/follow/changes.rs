//! Variables that change.

use std::collections::BTreeSet;
use std::rc::Rc;

use syn::visit::{self, Visit};
use syn::{Expr, ExprMethodCall, UnOp};

use crate::queries::scan::expressions::variable;
use crate::queries::scan::reading::only_fetched;
use crate::queries::scan::{Input, MAY_BE_CONSTANT, Scanner, Tracked};
use crate::queries::shape::{Condition, Shape, Ways, branch, combine, map, only, without_absent};

/// Methods that do not change their receiver. Any other method may.
const ONLY_READING: [&str; 19] = [
    "get",
    "contains",
    "names",
    "clone",
    "as_ref",
    "as_slice",
    "iter",
    "into_iter",
    "is_empty",
    "len",
    "is_some",
    "is_none",
    "map",
    "timeout",
    "uncached",
    "text",
    "values",
    "unwrap_or",
    "unwrap_or_else",
];

/// What each variable in scope holds.
pub type Snapshot = Vec<Rc<Tracked>>;

impl Scanner<'_> {
    /// The expressions that only `--types` follows. `None` for any other.
    pub(in crate::queries::scan) fn followed(&mut self, expression: &Expr) -> Option<Ways> {
        self.guide?;
        Some(match expression {
            Expr::Assign(assignment) => {
                let tracked = self.tracked(|this| this.expression(&assignment.right));
                match changed_variable(&assignment.left) {
                    Some(name) if !matches!(*assignment.left, Expr::Index(_)) => {
                        self.assign(&name, tracked)
                    }
                    Some(name) => self.forget(&name),
                    None => self.visit_expr(&assignment.left),
                }
                None
            }
            Expr::Reference(reference) if reference.mutability.is_some() => {
                self.visit_expr(&reference.expr);
                if let Some(name) = changed_variable(&reference.expr) {
                    self.forget(&name);
                }
                None
            }
            Expr::Unary(unary) if matches!(unary.op, UnOp::Deref(_)) => {
                self.expression(&unary.expr)
            }
            Expr::Index(index) => {
                let rows = self.expression(&index.expr);
                self.visit_expr(&index.index);
                only_fetched(rows)
            }
            Expr::Await(inner) => self.expression(&inner.base),
            Expr::Try(inner) => self.question_mark(&inner.expr),
            Expr::Return(leaving) => {
                let tracked = self.tracked(|this| this.expression(leaving.expr.as_ref()?));
                self.note_return(tracked, std::iter::empty());
                self.has_returned = true;
                Some(Vec::new())
            }
            Expr::ForLoop(looping) => {
                self.repeated(Some(&looping.expr), Some(&looping.pat), &looping.body)
            }
            Expr::While(looping) => self.repeated(Some(&looping.cond), None, &looping.body),
            Expr::Loop(looping) => self.repeated(None, None, &looping.body),
            Expr::Closure(_) | Expr::Async(_) => {
                let before = self.snapshot();
                self.in_closure(|this| this.scoped(|this| visit::visit_expr(this, expression)));
                // A closure may run any number of times, so the variables that it changes become
                // unknown.
                for (binding, before) in self.bindings.iter_mut().zip(before) {
                    if !Rc::ptr_eq(&binding.tracked, &before) {
                        binding.tracked =
                            Rc::new(Tracked { ways: None, inputs: binding.tracked.inputs.clone() });
                    }
                }
                None
            }
            _ => return None,
        })
    }

    /// Runs `read` on the body of a closure, where a `return` does not leave the enclosing
    /// function.
    pub(in crate::queries::scan) fn in_closure<T>(
        &mut self,
        read: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let (count, has_returned) =
            (self.frames.last().map_or(0, |it| it.returns.len()), self.has_returned);
        let result = read(self);
        if let Some(frame) = self.frames.last_mut() {
            frame.returns.truncate(count);
        }
        self.has_returned = has_returned;
        result
    }

    /// Reads `operand?`, which may return `None` from a function that returns an `Option`. An early
    /// `Err` builds no query, so it is ignored.
    fn question_mark(&mut self, operand: &Expr) -> Ways {
        let tracked = self.tracked(|this| this.expression(operand));
        if self.frames.last().is_some_and(|frame| frame.returns_option) {
            let absent = Tracked { ways: only(Shape::Absent), inputs: BTreeSet::new() };
            self.note_return(absent, tracked.inputs.iter().filter_map(Input::variable));
        }
        without_absent(tracked.ways)
    }

    /// A loop counts as running once, or not at all.
    fn repeated(
        &mut self,
        source: Option<&Expr>,
        pattern: Option<&syn::Pat>,
        body: &syn::Block,
    ) -> Ways {
        let (before, guards) = (self.snapshot(), self.guards.len());
        let mut inputs = BTreeSet::from([MAY_BE_CONSTANT.to_owned()]);
        self.scoped(|this| {
            let mut tracked = this.tracked(|this| this.expression(source?));
            inputs.extend(tracked.inputs.iter().filter_map(Input::variable));
            tracked.inputs.insert(Input::Variable(MAY_BE_CONSTANT.into()));
            if let Some(pattern) = pattern {
                this.bind(pattern, only_fetched(tracked.ways), &tracked.inputs);
            }
            this.block(body);
        });
        self.guards.truncate(guards);
        self.has_returned = false;
        self.findings.calls += 1;
        let condition =
            Rc::new(Condition { text: format!("#loop {}", self.findings.calls), inputs });
        let ends = [Some(self.snapshot()), Some(before.clone()).filter(|_| source.is_some())];
        self.merge(&condition, &before, &ends);
        None
    }

    pub(in crate::queries::scan) fn snapshot(&self) -> Snapshot {
        self.bindings.iter().map(|binding| binding.tracked.clone()).collect()
    }

    pub(in crate::queries::scan) fn restore(&mut self, snapshot: &Snapshot) {
        self.bindings
            .iter_mut()
            .zip(snapshot)
            .for_each(|(binding, tracked)| binding.tracked = tracked.clone());
    }

    /// Merges each variable's values at the ends of a condition's arms. An arm that returns
    /// contributes no value.
    pub(in crate::queries::scan) fn merge(
        &mut self,
        condition: &Rc<Condition>,
        before: &Snapshot,
        ends: &[Option<Snapshot>],
    ) {
        for (index, (binding, before)) in self.bindings.iter_mut().zip(before).enumerate() {
            let left: Vec<_> = ends.iter().map(|end| end.as_ref().map(|end| &end[index])).collect();
            binding.tracked = match left.iter().flatten().collect::<Vec<_>>()[..] {
                [only] => Rc::clone(only),
                ref all if all.iter().all(|tracked| Rc::ptr_eq(tracked, before)) => before.clone(),
                ref all => {
                    let ways = left.iter().map(|tracked| {
                        tracked.map_or(Some(Vec::new()), |tracked| tracked.ways.clone())
                    });
                    let deciding = condition.inputs.iter().cloned().map(Input::Variable);
                    let inputs = all
                        .iter()
                        .flat_map(|tracked| tracked.inputs.clone())
                        .chain(deciding)
                        .collect();
                    Rc::new(Tracked { ways: branch(condition, ways.collect()), inputs })
                }
            };
        }
    }

    pub(in crate::queries::scan) fn assign(&mut self, name: &str, mut tracked: Tracked) {
        // A string or a tuple can be changed in ways that are not followed.
        tracked.ways.take_if(|ways| {
            ways.iter().any(|way| matches!(way.shape, Shape::Text(_) | Shape::Tuple(_)))
        });
        if let Some(binding) = self.bindings.iter_mut().rfind(|binding| binding.name == name) {
            binding.tracked = Rc::new(tracked);
        }
    }

    pub(in crate::queries::scan) fn is_lent(&self, name: &str) -> bool {
        self.bindings
            .iter()
            .rfind(|binding| binding.name == name)
            .is_some_and(|binding| binding.is_lent)
    }

    /// Marks a variable's value as unknown, after a change that cannot be followed.
    fn forget(&mut self, name: &str) {
        let Some(binding) = self
            .bindings
            .iter_mut()
            .rfind(|it| it.name == name)
            .filter(|it| it.tracked.ways.is_some())
        else {
            return;
        };
        binding.tracked = Rc::new(Tracked { ways: None, inputs: binding.tracked.inputs.clone() });
    }

    /// Reads a call that changes a variable. Returns whether the change could be followed.
    pub(in crate::queries::scan) fn change(&mut self, call: &ExprMethodCall) -> bool {
        if self.added_column(call) {
            return true;
        }
        let method = call.method.to_string();
        let is_mutable = |name: &String| {
            self.bindings.iter().rfind(|it| it.name == *name).is_some_and(|it| it.is_mutable)
        };
        let Some(name) = changed_variable(&call.receiver).filter(is_mutable) else { return false };
        if self.guide.is_none() || ONLY_READING.contains(&&*method) {
            return false;
        }
        let (row, inputs) = self.traced(|this| this.changed_row(call));
        if let Some(ways) = row {
            self.assign(&name, Tracked { ways, inputs });
            return true;
        }
        let (true, Some(argument)) = (["push", "extend"].contains(&&*method), call.args.first())
        else {
            self.forget(&name);
            return false;
        };
        let tracked = self.tracked(|this| {
            let (list, added) = (this.expression(&call.receiver), this.expression(argument));
            let added = if method == "push" {
                this.or_gap(added, argument)
            } else {
                this.as_list(added, argument)
            };
            map(combine([list, added]), |pair| match (&pair[..], &*method) {
                ([Shape::List(list), item], "push") => {
                    Some(Shape::List([list, std::slice::from_ref(item)].concat()))
                }
                ([Shape::List(list), Shape::List(more)], _) => {
                    Some(Shape::List([&list[..], more].concat()))
                }
                _ => None,
            })
        });
        self.assign(&name, tracked);
        true
    }

    /// In an arm of `if list.is_empty()`, keeps only the ways of the list that lead there.
    pub(in crate::queries::scan) fn narrow(&mut self, test: &Expr, is_true: bool) {
        match test {
            Expr::Unary(unary) if matches!(unary.op, UnOp::Not(_)) => {
                self.narrow(&unary.expr, !is_true)
            }
            Expr::MethodCall(call) if call.method == "is_empty" && self.guide.is_some() => {
                let name = variable(&call.receiver);
                let Some(binding) =
                    self.bindings.iter_mut().rfind(|it| Some(&it.name) == name.as_ref())
                else {
                    return;
                };
                let mut tracked = Rc::unwrap_or_clone(binding.tracked.clone());
                if let Some(ways) = &mut tracked.ways {
                    ways.retain(|way| !matches!(&way.shape, Shape::List(items) if items.is_empty() != is_true));
                    binding.tracked = Rc::new(tracked);
                }
            }
            _ => {}
        }
    }
}

/// The variable in `x`, `*x` or `x[i]`.
fn changed_variable(target: &Expr) -> Option<String> {
    match target {
        Expr::Path(_) => variable(target),
        Expr::Unary(unary) => changed_variable(&unary.expr),
        Expr::Index(index) => changed_variable(&index.expr),
        _ => None,
    }
}
