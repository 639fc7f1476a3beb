//! The names and algebraic types of a signature: all that printing and reading back need to know of it.

use crate::form::Forms;
use std::borrow::Cow;

pub use cac_kernel::{GlobalId, Role, SortId, SymbolId};

/// Looks up declarations. The checker's signature is one; a compiled library carries another.
pub trait Catalog {
    fn sort_profile(&self, sort: SortId) -> &SortProfile;
    fn symbol_profile(&self, symbol: SymbolId) -> &SymbolProfile;
    fn global_profile(&self, global: GlobalId) -> &GlobalProfile;

    fn notation(&self, _head: Head) -> Option<&Notation> {
        None
    }

    /// The rules of a symbol that stands for a `match`. The last node of each applies its left side to its right side.
    fn cases(&self, _symbol: SymbolId) -> Result<Cow<'_, [Forms]>, crate::control::Stop> {
        Ok(Cow::Borrowed(&[]))
    }
}

/// An algebraic type, over the type parameters of the enclosing sort or symbol. It is a view of the term that the kernel
/// has, for what works on simple types: built programs, the schema and the compiler. The view of any other type is an
/// outline: a sort without its indices, or an arrow without its variable.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    /// The parameter at this position, from the left.
    Param(u32),
    Sort(SortId, Vec<Type>),
    Arrow(Box<Type>, Box<Type>),
    /// Stands for a type that has no outline.
    Dependent,
}

#[derive(Clone, Debug)]
pub struct SortProfile {
    pub name: String,
    pub params: Vec<String>,
    pub indices: u32,
    pub constructors: Vec<SymbolId>,
    /// Present for every sort of Peano shape, whatever its constructors are called.
    pub numeral: Option<Numeral>,
    /// It has no index, and its parameters and its fields are algebraic, as are those of the sorts that they mention.
    pub is_simple: bool,
}

/// The constructors of a sort that has no parameter, one constant, and one constructor `c(itself)`.
#[derive(Clone, Copy, Debug)]
pub struct Numeral {
    pub zero: SymbolId,
    pub successor: SymbolId,
    /// The constant is called `0`, so closed values are written in decimal.
    pub decimal: bool,
}

#[derive(Clone, Debug)]
pub struct SymbolProfile {
    pub name: String,
    pub role: Role,
    pub params: Vec<String>,
    pub inputs: Vec<Type>,
    pub output: Type,
    /// Its type is algebraic, over simple sorts. Then `inputs` and `output` tell all of it.
    pub is_simple: bool,
    /// If it stands for a `match`, the inputs that are matched.
    pub subjects: Vec<u32>,
}

#[derive(Clone, Debug)]
pub struct GlobalProfile {
    pub name: String,
}

impl Type {
    pub fn arrow(domain: Type, codomain: Type) -> Type {
        Type::Arrow(Box::new(domain), Box::new(codomain))
    }

    /// Splits `t1 -> … -> tp -> result`.
    pub fn uncurry(&self) -> (Vec<&Type>, &Type) {
        let (mut domains, mut result) = (Vec::new(), self);
        while let Type::Arrow(from, to) = result {
            domains.push(&**from);
            result = to;
        }
        (domains, result)
    }

    /// Replaces each parameter by its argument.
    pub fn instantiate(&self, arguments: &[Type]) -> Type {
        match self {
            Type::Param(position) => arguments[*position as usize].clone(),
            Type::Sort(sort, inner) => Type::Sort(*sort, inner.iter().map(|ty| ty.instantiate(arguments)).collect()),
            Type::Arrow(from, to) => Type::arrow(from.instantiate(arguments), to.instantiate(arguments)),
            Type::Dependent => Type::Dependent,
        }
    }

    /// Whether it has a parameter that is `wanted`.
    pub fn mentions(&self, wanted: &dyn Fn(u32) -> bool) -> bool {
        match self {
            Type::Param(position) => wanted(*position),
            Type::Sort(_, inner) => inner.iter().any(|ty| ty.mentions(wanted)),
            Type::Arrow(from, to) => from.mentions(wanted) || to.mentions(wanted),
            Type::Dependent => false,
        }
    }

    /// As in a source. A parameter that has no name in `params` is `_`.
    pub fn spell(&self, catalog: &dyn Catalog, params: &[String]) -> String {
        let spell = |ty: &Type| ty.spell(catalog, params);
        match self {
            Type::Param(position) => params.get(*position as usize).map_or("_", String::as_str).into(),
            Type::Sort(sort, inner) if inner.is_empty() => catalog.sort_profile(*sort).name.clone(),
            Type::Sort(sort, inner) => {
                let inner: Vec<String> = inner.iter().map(spell).collect();
                format!("{}[{}]", catalog.sort_profile(*sort).name, inner.join(", "))
            }
            Type::Arrow(from, to) if matches!(**from, Type::Arrow(..)) => format!("({}) -> {}", spell(from), spell(to)),
            Type::Arrow(from, to) => format!("{} -> {}", spell(from), spell(to)),
            Type::Dependent => "_".into(),
        }
    }
}

impl SymbolProfile {
    pub fn is_constructor(&self) -> bool {
        matches!(self.role, Role::Constructor(_))
    }
}

/// Whatever a declaration names.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Head {
    Sort(SortId),
    Symbol(SymbolId),
    Global(GlobalId),
}

/// How the uses of a declaration are written.
#[derive(Clone, Debug, Default)]
pub struct Notation {
    /// The operator that stands between its two explicit arguments.
    pub infix: Option<(String, Fixity)>,
    /// Which inputs of a symbol, or parameters of a definition, are implicit, up to the last that is.
    pub implicit: Vec<bool>,
    /// The implicit inputs of a symbol can all be read off the types of its other inputs.
    pub shown_by_inputs: bool,
    /// They can all be read off its output.
    pub shown_by_output: bool,
    /// It has implicit parameters and no body, so it may stand in a normal form.
    pub is_axiom: bool,
}

impl Notation {
    pub fn is_implicit(&self, position: usize) -> bool {
        self.implicit.get(position) == Some(&true)
    }
}

/// How an infix operator groups. A greater precedence binds tighter.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fixity {
    pub precedence: u8,
    pub associativity: Associativity,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Associativity {
    Left,
    Right,
    None,
}
