//! The tree of a query, as the server prints it for debugging.
//!
//! The format is no promise of PostgreSQL's. So nothing here fails: what is missing is `Nothing`.

use std::iter::Peekable;

use sqltag::types::Type;

/// The field name given to the bytes of a constant, which the server prints unnamed, as numbers in
/// square brackets.
const BYTES: &str = "bytes";

/// The bytes in front of a text, which hold its length.
const HEADER: usize = 4;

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
            let (mut fields, mut bytes) = (Vec::new(), String::new());
            while tokens.next_if(closes).is_none() {
                let word = read(tokens)?;
                match word.word().strip_prefix(':') {
                    Some(name) => fields.push((name.to_owned(), read(tokens)?)),
                    None => bytes.extend([word.word(), " "]),
                }
            }
            if !bytes.is_empty() {
                fields.push((BYTES.into(), Tree::Word(bytes)));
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

    /// The expression inside its casts.
    pub fn without_casts(&self) -> &Self {
        match self.kind() {
            "RELABELTYPE" | "COERCEVIAIO" | "COERCETODOMAIN" | "ARRAYCOERCE" => {
                self.field("arg").without_casts()
            }
            // An explicit or an implicit cast.
            "FUNC" if self.is("funcformat", "1") || self.is("funcformat", "2") => {
                self.field("args").item(1).without_casts()
            }
            _ => self,
        }
    }

    /// For a parameter of the statement, its index from 0.
    pub fn parameter_index(&self) -> Option<usize> {
        usize::try_from(self.number("paramid")? - 1).ok().filter(|_| self.is("paramkind", "0"))
    }

    /// Whether it is a constant of this type.
    pub fn has_type(&self, ty: &Type) -> bool {
        self.number("consttype") == Some(ty.oid().into())
    }

    /// A constant as the server holds it. It prints a byte with a sign on some processors.
    pub fn bytes(&self) -> Vec<u8> {
        let numbers = self.field(BYTES).word().split(' ').filter_map(|it| it.parse::<i16>().ok());
        numbers.map(|number| number.to_le_bytes()[0]).collect()
    }

    /// For a node of type `boolean`.
    pub fn is_true_constant(&self) -> bool {
        self.kind() == "CONST" && self.bytes().iter().any(|&byte| byte != 0)
    }

    /// The value of a small integer constant. On a big-endian server, only 0 and -1 seem small.
    pub fn integer(&self) -> Option<i64> {
        let is_integer = [Type::INT2, Type::INT4, Type::INT8].iter().any(|it| self.has_type(it));
        let value = i64::from_le_bytes(self.bytes().try_into().ok()?);
        (is_integer && i32::try_from(value).is_ok()).then_some(value)
    }

    /// The bytes of a text constant.
    pub fn text(&self) -> Option<Vec<u8>> {
        let is_text = self.has_type(&Type::TEXT) || self.has_type(&Type::VARCHAR);
        Some(self.bytes().get(HEADER..).filter(|_| is_text)?.into())
    }

    /// Whether two expressions are the same but for where they are written.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::List(a), Self::List(b)) => {
                a.len() == b.len() && a.iter().zip(b).all(|(a, b)| a.is_same_as(b))
            }
            (Self::Node(kind, a), Self::Node(other_kind, b)) => {
                let mut pairs = a.iter().zip(b).filter(|((name, _), _)| name != "location");
                kind == other_kind && a.len() == b.len() && pairs.all(|(a, b)| a.1.is_same_as(&b.1))
            }
            _ => self == other,
        }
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
