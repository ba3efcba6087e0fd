//! One function of the scanned source.

use std::path::Path;
use std::rc::Rc;

use proc_macro2::{TokenStream, TokenTree};
use quote::ToTokens;
use syn::{Block, Generics, ReturnType, Signature, Type, WherePredicate};

use crate::source::sources::Source;

/// The traits that a type needs to be read or bound.
const CONVERSIONS: [&str; 5] = ["FromRow", "ToRow", "Bindable", "FromColumn", "FromSqlOwned"];

pub struct Function<'a> {
    pub source: &'a Rc<Source>,
    pub signature: &'a Signature,
    pub body: &'a Block,
    /// Where its body is.
    pub site: Site,
    /// Whether its caller chooses a type that it reads or binds.
    pub is_generic: bool,
    /// Whether it takes or returns a query.
    pub takes_query: bool,
    /// Whether it is worth following.
    pub handles_queries: bool,
}

/// Where some code is written.
#[derive(Clone, Default)]
pub struct Site {
    /// The type of its `impl`, or the trait that it is a default of.
    pub owner: Option<String>,
    /// The trait that it implements, or is a default of.
    pub trait_name: Option<String>,
    /// The names of the modules around it, as far as its file shows them. The last is its own.
    pub modules: Vec<String>,
    /// The type parameters in scope, and whether each stands for a client.
    pub parameters: Vec<(String, bool)>,
}

impl Site {
    pub fn of_file(source: &Source) -> Self {
        let path = Path::new(&source.path);
        let is_named_by_folder =
            ["mod.rs", "lib.rs", "main.rs"].iter().any(|name| path.ends_with(name));
        let module = if is_named_by_folder {
            path.parent().and_then(Path::file_name)
        } else {
            path.file_stem()
        };
        Self {
            modules: vec![module.unwrap_or_default().to_string_lossy().into()],
            ..Self::default()
        }
    }

    pub fn in_impl(&self, item: &syn::ItemImpl) -> Self {
        let trait_name = item.trait_.as_ref().and_then(|(path, ..)| path.segments.last());
        let site = Self {
            owner: Some(type_name(&item.self_ty).unwrap_or_default()),
            trait_name: trait_name.map(|it| it.ident.to_string()),
            ..self.in_item()
        };
        site.with(&item.generics)
    }

    pub fn in_trait(&self, item: &syn::ItemTrait) -> Self {
        let name = Some(item.ident.to_string());
        let is_client = mentions(item.supertraits.to_token_stream(), &is_client);
        let parameters = vec![("Self".into(), is_client)];
        Self { owner: name.clone(), trait_name: name, parameters, ..self.in_item() }
            .with(&item.generics)
    }

    /// An item sees nothing of the function or the `impl` around it.
    pub fn in_item(&self) -> Self {
        Self { modules: self.modules.clone(), ..Self::default() }
    }

    pub fn with(mut self, generics: &Generics) -> Self {
        for parameter in generics.type_params() {
            let name = parameter.ident.to_string();
            let mut bounds = parameter.bounds.to_token_stream();
            for predicate in generics.where_clause.iter().flat_map(|it| &it.predicates) {
                if let WherePredicate::Type(it) = predicate
                    && type_name(&it.bounded_ty).as_ref() == Some(&name)
                {
                    it.bounds.to_tokens(&mut bounds);
                }
            }
            self.parameters.push((name, mentions(bounds, &is_client)));
        }
        self
    }

    pub fn has_parameter(&self, name: &str) -> bool {
        self.parameters.iter().any(|(own, _)| own == name)
    }
}

impl<'a> Function<'a> {
    pub fn new(
        source: &'a Rc<Source>,
        signature: &'a Signature,
        body: &'a Block,
        site: Site,
    ) -> Self {
        let names =
            |words: &[&str]| mentions(signature.to_token_stream(), &|it| words.contains(&it));
        let reads = || mentions(body.to_token_stream(), &|it| it.starts_with("fetch_"));
        let takes_query = names(&["SqlQuery", "IntoQuery"]);
        let has_parameter = site.parameters.iter().any(|(_, is_client)| !is_client);
        let is_generic = (has_parameter && (takes_query || reads()))
            || (names(&CONVERSIONS) && (has_parameter || names(&["impl"])));
        // What it returns may be a name or a row.
        let returns_part = matches!(&signature.output, ReturnType::Type(_, ty)
            if signature.asyncness.is_none() && mentions(ty.to_token_stream(), &|it| ["str", "Row"].contains(&it)));
        let handles_queries = is_generic || takes_query || returns_part;
        Self { source, signature, body, site, is_generic, takes_query, handles_queries }
    }

    /// The offset of its name.
    pub fn id(&self) -> usize {
        self.source.location(self.signature.ident.span()).start
    }
}

fn is_client(word: &str) -> bool {
    word == "Client" || word == "ClientExt"
}

fn type_name(ty: &Type) -> Option<String> {
    match ty {
        Type::Reference(reference) => type_name(&reference.elem),
        Type::Path(path) => Some(path.path.segments.last()?.ident.to_string()),
        _ => None,
    }
}

/// Whether any word among the tokens passes the test.
pub fn mentions(tokens: TokenStream, test: &dyn Fn(&str) -> bool) -> bool {
    tokens.into_iter().any(|tree| match tree {
        TokenTree::Ident(ident) => test(&ident.to_string()),
        TokenTree::Group(group) => mentions(group.stream(), test),
        _ => false,
    })
}
