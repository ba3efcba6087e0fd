//! The tree of a query, as the server prints it for debugging.
//!
//! The format is no promise of PostgreSQL's. So nothing here fails: what is missing is `Nothing`.

use std::iter::Peekable;

/// The field name given to each nonzero byte of a constant. The server prints the bytes, unnamed,
/// after the constant's length.
const NONZERO_BYTE: &str = "byte";

#[derive(Debug, PartialEq)]
pub enum Tree {
    Nothing,
    Word(String),
    List(Vec<Tree>),
    /// Its kind, and its fields.
    Node(String, Vec<(String, Tree)>),
}

enum Token {
    Bracket(char),
    Word(String),
    Nothing,
}

fn tokens(text: &str) -> Vec<Token> {
    let (mut all, mut characters) = (Vec::new(), text.chars().peekable());
    while let Some(&first) = characters.peek() {
        let mut word = String::new();
        while let Some(next) = characters.next_if(|&next| !" \n\t(){}".contains(next)) {
            // The server breaks long lines at any space, also at one inside a name.
            let escaped = || characters.next().map(|it| if it == '\n' { ' ' } else { it });
            word.extend(Some(next).filter(|&it| it != '\\').or_else(escaped));
        }
        if word == "<>" && first == '<' {
            all.push(Token::Nothing);
        } else if !word.is_empty() {
            all.push(Token::Word(word));
        } else {
            all.extend(characters.next().filter(|it| !it.is_whitespace()).map(Token::Bracket));
        }
    }
    all
}

fn read(tokens: &mut Peekable<impl Iterator<Item = Token>>) -> Option<Tree> {
    let closes = |token: &Token| matches!(token, Token::Bracket(')' | '}'));
    Some(match tokens.next()? {
        Token::Nothing => Tree::Nothing,
        Token::Word(word) => Tree::Word(word),
        Token::Bracket('(') => {
            let mut items = Vec::new();
            while tokens.next_if(closes).is_none() {
                items.push(read(tokens)?);
            }
            Tree::List(items)
        }
        Token::Bracket('{') => {
            let Token::Word(kind) = tokens.next()? else { return None };
            let mut fields = Vec::new();
            while tokens.next_if(closes).is_none() {
                let word = read(tokens)?;
                match word.word().strip_prefix(':') {
                    Some(name) => fields.push((name.to_owned(), read(tokens)?)),
                    None if !["[", "]", "0"].contains(&word.word()) => {
                        fields.push((NONZERO_BYTE.into(), word))
                    }
                    None => {}
                }
            }
            // Some kinds have this ending only from PostgreSQL 16 on.
            Tree::Node(kind.trim_end_matches("EXPR").into(), fields)
        }
        Token::Bracket(_) => return None,
    })
}

impl Tree {
    pub fn parse(text: &str) -> Self {
        read(&mut tokens(text).into_iter().peekable()).unwrap_or(Self::Nothing)
    }

    /// A node's kind, without `EXPR` at its end.
    pub fn kind(&self) -> &str {
        if let Self::Node(kind, _) = self { kind } else { "" }
    }

    pub fn field(&self, name: &str) -> &Self {
        let Self::Node(_, fields) = self else { return &Self::Nothing };
        fields.iter().find(|(own, _)| own == name).map_or(&Self::Nothing, |(_, value)| value)
    }

    pub fn has(&self, name: &str) -> bool {
        *self.field(name) != Self::Nothing
    }

    pub fn word(&self) -> &str {
        if let Self::Word(word) = self { word } else { "" }
    }

    pub fn is(&self, name: &str, word: &str) -> bool {
        self.field(name).word() == word
    }

    pub fn number(&self, name: &str) -> Option<i64> {
        self.field(name).word().parse().ok()
    }

    pub fn items(&self) -> &[Self] {
        if let Self::List(items) = self { items } else { &[] }
    }

    pub fn list(&self, name: &str) -> &[Self] {
        self.field(name).items()
    }

    /// An item of a list, counted from 1.
    pub fn item(&self, number: i64) -> &Self {
        let index = usize::try_from(number - 1).ok();
        index.and_then(|index| self.items().get(index)).unwrap_or(&Self::Nothing)
    }

    /// For a node of type `boolean`.
    pub fn is_true_constant(&self) -> bool {
        self.kind() == "CONST" && self.has(NONZERO_BYTE)
    }

    pub fn children(&self) -> Vec<&Self> {
        match self {
            Self::List(items) => items.iter().collect(),
            Self::Node(_, fields) => fields.iter().map(|(_, value)| value).collect(),
            Self::Nothing | Self::Word(_) => Vec::new(),
        }
    }

    /// Whether it, or anything inside it, passes the test.
    pub fn any(&self, test: &impl Fn(&Self) -> bool) -> bool {
        test(self) || self.children().iter().any(|child| child.any(test))
    }
}
