//! Reads a function's body in the place of its call.

use std::collections::BTreeSet;
use std::rc::Rc;

use syn::visit::Visit;
use syn::{Expr, ExprMethodCall, ExprPath, FnArg};

use super::generics::OwnCall;
use crate::queries::functions::Function;
use crate::queries::scan::expressions::{essence, variable};
use crate::queries::scan::{Frame, Input, MAY_BE_CONSTANT, Scanner, Tracked};
use crate::queries::shape::{Condition, Ways, branch};

const DEEPEST: usize = 6;

/// An argument, as its caller sees it.
struct Argument {
    tracked: Tracked,
    /// The caller's variable, if the argument is one. The callee's field accesses refer to it.
    alias: Option<String>,
    /// The caller's variable, if the callee can change that.
    lent: Option<String>,
}

impl<'a> Scanner<'a> {
    /// The method that a call means, by the compiler's type for its receiver.
    pub(in crate::queries::scan) fn own_method(
        &mut self,
        call: &ExprMethodCall,
    ) -> Option<&'a Function<'a>> {
        let (functions, name) = (self.guide?.functions, call.method.to_string());
        let mut candidates = functions.candidates(&self.source, &name);
        candidates.retain(|it| {
            it.signature.receiver().is_some() && it.signature.inputs.len() == call.args.len() + 1
        });
        let own_call = OwnCall::of_method(call);
        // The first pass cannot tell which it is, and has to ask about each.
        for function in &candidates {
            self.type_arguments(function, &own_call);
        }
        candidates.first()?;
        let of_trait = self.trait_function(&own_call);
        // A type that is not known may be any that has such a method.
        let (owner, is_open) = match variable(&call.receiver) {
            Some(name) if name == "self" => {
                (self.site.owner.clone(), self.site.trait_name.is_some())
            }
            _ => self
                .type_of(&call.receiver, call)
                .map_or((None, true), |ty| (Some(ty.pointee().path.clone()), ty.pointee().is_open)),
        };
        let found = owner.and_then(|it| functions.method(&self.source, &it, &name)).or(of_trait);
        if found.is_none() && is_open {
            self.note_unfollowed(candidates);
        }
        found
    }

    /// The function that a path means, unless a variable hides it.
    pub(in crate::queries::scan) fn own_function(
        &mut self,
        path: &[String],
        call: &OwnCall<'_>,
    ) -> Option<&'a Function<'a>> {
        let functions = self.guide?.functions;
        if matches!(path, [name] if self.bindings.iter().any(|it| it.name == *name)) {
            return None;
        }
        let mut found = functions.resolve(&self.source, &self.site, path);
        let is_of_type = matches!(path, [.., outer, _] if outer.starts_with(char::is_uppercase));
        if found.is_none() && is_of_type {
            found = self.trait_function(call);
        }
        if found.is_none() {
            let mut candidates = functions.candidates(&self.source, path.last()?);
            candidates.retain(|it| {
                let is_alike =
                    if is_of_type { it.site.trait_name.is_some() } else { it.site.owner.is_none() };
                is_alike && it.signature.inputs.len() == call.arguments.len()
            });
            self.note_unfollowed(candidates);
        }
        found
    }

    fn trait_function(&mut self, call: &OwnCall<'_>) -> Option<&'a Function<'a>> {
        let function = self.guide?.functions.of_trait(&self.source, &call.name.to_string());
        let function = function.filter(|it| it.signature.inputs.len() == call.arguments.len())?;
        self.type_arguments(function, call);
        self.returns_alike(function, call).then_some(function)
    }

    /// A function that is handed to other code is called with types that are not seen.
    pub(in crate::queries::scan) fn note_function_value(&mut self, value: &ExprPath) {
        let Some(guide) = self.guide else { return };
        let path: Vec<_> = value.path.segments.iter().map(|it| it.ident.to_string()).collect();
        if !matches!(&path[..], [name] if self.bindings.iter().any(|it| it.name == *name)) {
            self.note_unfollowed(guide.functions.resolve(&self.source, &self.site, &path));
            self.row_function(value, &None);
        }
    }

    /// A word in a macro's input, which may be a call once the macro is expanded.
    pub(in crate::queries::scan) fn note_word(&mut self, word: &str) {
        if let Some(guide) = self.guide {
            self.note_unfollowed(guide.functions.candidates(&self.source, word));
        }
    }

    /// The queries of a generic function are then judged by themselves too. A call that hands a
    /// query to it needs no such care, since that query is not seen to be run.
    fn note_unfollowed(&mut self, functions: impl IntoIterator<Item = &'a Function<'a>>) {
        let generic = functions.into_iter().filter(|it| it.is_generic && !it.takes_query);
        self.findings.unfollowed.extend(generic.map(|it| (self.root, it.id())));
    }

    pub(in crate::queries::scan) fn inline(
        &mut self,
        function: &'a Function<'a>,
        call: &OwnCall<'_>,
    ) -> Ways {
        let (id, arguments) = (function.id(), &call.arguments);
        let is_recursive = self.root == id || self.frames.iter().any(|it| it.function == id);
        if is_recursive || self.frames.len() >= DEEPEST {
            self.note_unfollowed(Some(function).filter(|_| !is_recursive));
            arguments.iter().for_each(|argument| self.visit_expr(argument));
            return None;
        }
        let types = self.type_arguments(function, call);
        let start = self.inputs.len();
        let arguments: Vec<_> = arguments.iter().map(|argument| self.argument(argument)).collect();
        self.findings.followed.insert((self.root, id));
        let returns_option = matches!(&function.signature.output, syn::ReturnType::Type(_, ty) if sqltag_syntax::derive::option_of(ty).is_some());
        self.findings.calls += 1;
        self.frames.push(Frame {
            function: id,
            call: self.location(call.name.span()),
            comments: self.comments_at(&self.location(call.span)),
            is_generic: function.is_generic,
            types,
            first_query: self.findings.queries.len(),
            number: self.findings.calls,
            returns_option,
            returns: Vec::new(),
            deciding: BTreeSet::new(),
        });

        let source = std::mem::replace(&mut self.source, function.source.clone());
        let site = std::mem::replace(&mut self.site, function.site.clone());
        let name = std::mem::replace(&mut self.function, function.signature.ident.to_string());
        let bindings = std::mem::take(&mut self.bindings);
        let hole = self.hole.take();
        let (statement, guards, has_returned) =
            (self.statement, self.guards.len(), self.has_returned);
        self.statement = id;
        let (result, changed) = self.read_body(function, &arguments);
        self.source = source;
        self.site = site;
        self.function = name;
        self.bindings = bindings;
        self.hole = hole;
        self.statement = statement;
        self.guards.truncate(guards);
        self.has_returned = has_returned;

        for (argument, tracked) in arguments.iter().zip(changed) {
            if let Some(name) = &argument.lent {
                self.assign(name, tracked.clone());
            }
        }
        self.inputs.splice(start.., result.inputs);
        result.ways
    }

    fn argument(&mut self, expression: &Expr) -> Argument {
        let lent = match expression {
            Expr::Reference(reference) if reference.mutability.is_some() => Some(&*reference.expr),
            _ => Some(expression).filter(|it| variable(it).is_some_and(|name| self.is_lent(&name))),
        };
        let lent = lent.filter(|it| matches!(it, Expr::Path(_)));
        let mut tracked = self.tracked(|this| this.expression(lent.unwrap_or(expression)));
        let is_constant = |name: &String| name.starts_with(char::is_uppercase);
        let alias = variable(essence(expression))
            .filter(|name| !is_constant(name))
            .map(|path| self.full_name(&path));
        if alias.is_none() {
            tracked.inputs.insert(Input::Variable(MAY_BE_CONSTANT.into()));
        }
        Argument { tracked, alias, lent: lent.and_then(variable) }
    }

    /// Returns the function's result, and the final value of each parameter.
    fn read_body(
        &mut self,
        function: &'a Function<'a>,
        arguments: &[Argument],
    ) -> (Tracked, Vec<Tracked>) {
        for constant in
            self.guide.map_or(&[][..], |guide| guide.functions.constants(function.source))
        {
            self.visit_item_const(constant);
        }
        let mut positions = Vec::new();
        for (parameter, argument) in function.signature.inputs.iter().zip(arguments) {
            let start = self.bindings.len();
            match parameter {
                FnArg::Receiver(_) => self.declare("self".into(), argument.tracked.clone()),
                FnArg::Typed(typed) => {
                    self.bind(&typed.pat, argument.tracked.ways.clone(), &argument.tracked.inputs)
                }
            }
            let is_lent = matches!(parameter, FnArg::Typed(it) if matches!(&*it.ty, syn::Type::Reference(it) if it.mutability.is_some()));
            if let [binding] = &mut self.bindings[start..] {
                binding.alias.clone_from(&argument.alias);
                binding.is_lent = is_lent;
                binding.is_mutable |= is_lent;
            }
            positions.push(start);
        }
        let last = self.tracked(|this| this.block(function.body));
        let Some(Frame { number, mut returns, deciding, .. }) = self.frames.pop() else {
            return Default::default();
        };
        let left = |position: usize| {
            self.bindings
                .get(position)
                .filter(|_| returns.is_empty())
                .map(|it| Rc::unwrap_or_clone(it.tracked.clone()))
        };
        let changed =
            positions.into_iter().map(|position| left(position).unwrap_or_default()).collect();
        if returns.is_empty() {
            return (last, changed);
        }
        returns.push(last);
        let inputs = returns.iter().flat_map(|it| it.inputs.clone()).collect();
        let condition = Condition { text: format!("#return {number}"), inputs: deciding };
        (
            Tracked {
                ways: branch(&Rc::new(condition), returns.into_iter().map(|it| it.ways).collect()),
                inputs,
            },
            changed,
        )
    }

    /// Notes what a `return` or a `?` gives.
    pub(in crate::queries::scan) fn note_return(
        &mut self,
        tracked: Tracked,
        deciding: impl Iterator<Item = String>,
    ) {
        if let Some(frame) = self.frames.last_mut() {
            frame.deciding.extend(self.guards.iter().cloned().chain(deciding));
            frame.returns.push(tracked);
        }
    }

    /// A variable or a path of its fields, by a name that means the same in every function.
    pub(in crate::queries::scan) fn full_name(&self, path: &str) -> String {
        let Some(frame) = self.frames.last() else { return path.into() };
        let (name, fields) = path.split_at(path.find('.').unwrap_or(path.len()));
        match self.bindings.iter().rfind(|it| it.name == name).and_then(|it| it.alias.as_ref()) {
            Some(alias) => format!("{alias}{fields}"),
            None => format!("{}#{path}", frame.number),
        }
    }
}
