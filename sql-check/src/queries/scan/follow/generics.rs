//! The types that a call gives to a function's type parameters.
//!
//! The compiler names each type twice: as the function declares it, and as the call has it.

use proc_macro2::Span;
use quote::ToTokens;
use syn::spanned::Spanned;
use syn::{
    AngleBracketedGenericArguments, Expr, ExprCall, ExprMethodCall, FnArg, GenericArgument, Pat,
    PathArguments, ReturnType, Type, TypeParamBound,
};

use crate::queries::functions::{Function, mentions};
use crate::queries::scan::Scanner;
use crate::types::probe::{IT, Key, Placement};
use crate::types::rust_type::{RustType, TypeArguments};

/// A call that may be of one of the workspace's functions.
pub(in crate::queries::scan) struct OwnCall<'e> {
    pub span: Span,
    pub name: &'e syn::Ident,
    pub turbofish: Option<&'e AngleBracketedGenericArguments>,
    /// The receiver comes first.
    pub arguments: Vec<&'e Expr>,
}

impl<'e> OwnCall<'e> {
    pub fn of_method(call: &'e ExprMethodCall) -> Self {
        let arguments = [&*call.receiver].into_iter().chain(&call.args).collect();
        Self {
            span: call.span(),
            name: &call.method,
            turbofish: call.turbofish.as_ref(),
            arguments,
        }
    }

    pub fn of_function(call: &'e ExprCall) -> Option<Self> {
        let Expr::Path(path) = &*call.func else { return None };
        let last = path.path.segments.last()?;
        let turbofish = match &last.arguments {
            PathArguments::AngleBracketed(list) => Some(list),
            _ => None,
        };
        Some(Self {
            span: call.span(),
            name: &last.ident,
            turbofish,
            arguments: call.args.iter().collect(),
        })
    }
}

impl Scanner<'_> {
    pub(super) fn type_arguments(
        &mut self,
        function: &Function<'_>,
        call: &OwnCall<'_>,
    ) -> TypeArguments {
        let mut found = TypeArguments::default();
        if !function.is_generic {
            return found;
        }
        let is_parameter = |name: &str| function.site.has_parameter(name);
        let mut pairs = Vec::from_iter(self.results(function, call));
        for (parameter, &argument) in function.signature.inputs.iter().zip(&call.arguments) {
            let name = match parameter {
                FnArg::Receiver(receiver) => receiver.self_token.to_token_stream(),
                FnArg::Typed(typed) => match &*typed.pat {
                    Pat::Ident(name)
                        if mentions(typed.ty.to_token_stream(), &|it| {
                            is_parameter(it) || it == "impl"
                        }) =>
                    {
                        name.ident.to_token_stream()
                    }
                    _ => continue,
                },
            };
            // Inside a probe, a closure would lose the types of its parameters.
            if !matches!(argument, Expr::Closure(_) | Expr::Async(_)) {
                let declared = self.inside_of(function, parameter.span(), name.to_string());
                pairs.extend(declared.zip(self.type_of(argument, &call.span)));
            }
        }
        for (declared, actual) in pairs {
            found.learn(&declared, &actual, &is_parameter);
        }
        let given = call.turbofish.iter().flat_map(|it| &it.args);
        let given =
            given.filter_map(|it| if let GenericArgument::Type(ty) = it { Some(ty) } else { None });
        for (parameter, ty) in function.signature.generics.type_params().zip(given) {
            if !mentions(ty.to_token_stream(), &|it| it == "_") {
                let (whole, subject) = (self.location(call.span), self.location(ty.span()));
                let answer = self.ask(whole, &subject, Placement::Beside(phantom(ty)));
                if let Some(ty) = answer.as_ref().and_then(|it| it.inside("PhantomData")) {
                    found.set(&parameter.ident.to_string(), ty);
                }
            }
        }
        found
    }

    /// Whether a call is seen to return what the function does. Its name alone does not tell that
    /// it is of a trait's method.
    pub(super) fn returns_alike(&mut self, function: &Function<'_>, call: &OwnCall<'_>) -> bool {
        let is_parameter = |name: &str| function.site.has_parameter(name);
        let results = self.results(function, call);
        // There is no answer inside a hole.
        results.map_or(self.hole.is_some(), |(declared, actual)| {
            TypeArguments::default().learn(&declared, &actual, &is_parameter)
        })
    }

    fn results(
        &mut self,
        function: &Function<'_>,
        call: &OwnCall<'_>,
    ) -> Option<(RustType, RustType)> {
        let mut ty = match &function.signature.output {
            ReturnType::Type(_, ty) => Type::clone(ty),
            ReturnType::Default => syn::parse_quote!(()),
        };
        remove_impl(&mut ty);
        let declared = self.inside_of(function, function.signature.ident.span(), phantom(&ty));
        let whole = self.location(call.span);
        let actual = self.ask(whole.clone(), &whole, Placement::Around(IT.into()));
        Some((declared?.inside("PhantomData")?.clone(), actual?))
    }

    /// The type that an expression has at the start of a function's body.
    fn inside_of(
        &mut self,
        function: &Function<'_>,
        subject: Span,
        code: String,
    ) -> Option<RustType> {
        let brace = function.source.location(function.body.brace_token.span.open());
        let key = Key::new(&brace, &function.source.location(subject));
        let answer = self.guide?.types.of(&key).cloned();
        self.findings.questions.probes.entry(key).or_insert(Placement::After(code));
        answer
    }
}

fn phantom(ty: &Type) -> String {
    format!("::core::marker::PhantomData::<{}>", ty.to_token_stream())
}

/// An expression cannot name an `impl Trait`, so each becomes its `Output` or its `Item`.
fn remove_impl(ty: &mut Type) {
    fn arguments(path: &mut syn::Path) -> impl Iterator<Item = &mut GenericArgument> {
        let list = path.segments.last_mut().and_then(|last| match &mut last.arguments {
            PathArguments::AngleBracketed(list) => Some(&mut list.args),
            _ => None,
        });
        list.into_iter().flatten()
    }
    match ty {
        Type::ImplTrait(opaque) => {
            let traits = opaque.bounds.iter_mut().filter_map(|bound| match bound {
                TypeParamBound::Trait(it) => Some(&mut it.path),
                _ => None,
            });
            let inner = traits.flat_map(arguments).find_map(|argument| match argument {
                GenericArgument::AssocType(it) => Some(it.ty.clone()),
                _ => None,
            });
            *ty = inner.unwrap_or_else(|| syn::parse_quote!(()));
            remove_impl(ty);
        }
        Type::Path(path) => {
            for argument in arguments(&mut path.path) {
                if let GenericArgument::Type(inner) = argument {
                    remove_impl(inner);
                }
            }
        }
        Type::Tuple(tuple) => tuple.elems.iter_mut().for_each(remove_impl),
        Type::Reference(reference) => remove_impl(&mut reference.elem),
        _ => {}
    }
}
