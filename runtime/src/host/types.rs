//! Infers type arguments by unification, which also checks sorts. Here a [`Type::Param`] is an unknown.

use super::Error;
use crate::catalog::{Catalog, SortId, Type};
use crate::control::Stop;
use crate::image::Export;
use crate::image::loaded::Loaded;
use crate::stack;

/// The most nodes that a type may have. It bounds every recursion on types.
pub const LARGEST_TYPE: usize = 4096;

pub struct Solver<'a> {
    program: &'a Loaded,
    solutions: Vec<Option<Type>>,
    /// The nodes that the current operation may still visit.
    fuel: usize,
}

impl<'a> Solver<'a> {
    pub fn new(program: &'a Loaded) -> Solver<'a> {
        Solver { program, solutions: Vec::new(), fuel: 0 }
    }

    pub fn unknown(&mut self) -> Type {
        self.solutions.push(None);
        Type::Param(self.solutions.len() as u32 - 1)
    }

    /// The type arguments of `export`: those that are `stated`, or else unknowns.
    pub fn instance(&mut self, export: &Export, stated: Vec<Type>) -> Result<Vec<Type>, Error> {
        match stated.len() {
            0 => Ok(export.params.iter().map(|_| self.unknown()).collect()),
            count if count == export.params.len() => Ok(stated),
            count => Err(miscounted(self.program.name(export), "type argument", export.params.len(), count)),
        }
    }

    /// Checks the first arguments of a call, and gives its type: that of a function, if some are missing.
    pub fn call(&mut self, export: &Export, types: &[Type], arguments: &[&Type]) -> Result<Type, Error> {
        let name = self.program.name(export);
        let Some((given, missing)) = export.inputs.split_at_checked(arguments.len()) else {
            return Err(miscounted(name, "argument", export.inputs.len(), arguments.len()));
        };
        for (position, (input, found)) in given.iter().zip(arguments).enumerate() {
            self.expect(&input.instantiate(types), found, || format!("argument {} of `{name}`", position + 1))?;
        }
        let arrow = |to, from: &Type| Type::arrow(from.instantiate(types), to);
        Ok(missing.iter().rfold(export.output.instantiate(types), arrow))
    }

    /// Requires that `subject` has the type `wanted`.
    pub fn expect(&mut self, wanted: &Type, found: &Type, subject: impl FnOnce() -> String) -> Result<(), Error> {
        self.fuel = LARGEST_TYPE;
        if self.unify(wanted, found)? {
            return Ok(());
        }
        let (wanted, found) = (self.show(wanted)?, self.show(found)?);
        Err(Error::Sort(format!("{} has type `{found}`, but `{wanted}` is expected", subject())))
    }

    /// The type arguments of a call, once all are known.
    pub fn solved(&mut self, export: &Export, types: &[Type]) -> Result<Vec<Type>, Error> {
        let types = types.iter().map(|ty| self.resolve(ty)).collect::<Result<Vec<Type>, Error>>()?;
        if types.iter().any(|ty| ty.mentions(&|_| true)) {
            let (name, params) = (self.program.name(export), export.params.join(", "));
            return Err(Error::Sort(format!("cannot infer the type arguments of `{name}`: write `{name}[{params}]`")));
        }
        Ok(types)
    }

    /// With all that is known put in.
    pub fn resolve(&mut self, ty: &Type) -> Result<Type, Error> {
        self.fuel = LARGEST_TYPE;
        self.substitute(ty)
    }

    pub fn sort(&mut self, ty: &Type) -> Option<SortId> {
        if let Type::Sort(sort, _) = self.root(ty) { Some(sort) } else { None }
    }

    pub fn show(&mut self, ty: &Type) -> Result<String, Error> {
        Ok(self.resolve(ty)?.spell(self.program, &[]))
    }

    fn unify(&mut self, left: &Type, right: &Type) -> Result<bool, Error> {
        self.spend()?;
        Ok(match (self.root(left), self.root(right)) {
            (left, right) if left == right => true,
            (Type::Param(unknown), other) | (other, Type::Param(unknown)) => {
                let other = self.substitute(&other)?;
                let is_finite = !other.mentions(&|inner| inner == unknown);
                self.solutions[unknown as usize] = is_finite.then_some(other);
                is_finite
            }
            (Type::Sort(left, lefts), Type::Sort(right, rights)) if left == right => {
                lefts.iter().zip(&rights).try_fold(true, |same, (a, b)| Ok::<_, Error>(same && self.unify(a, b)?))?
            }
            (Type::Arrow(a, b), Type::Arrow(c, d)) => self.unify(&a, &c)? && self.unify(&b, &d)?,
            _ => false,
        })
    }

    fn substitute(&mut self, ty: &Type) -> Result<Type, Error> {
        self.spend()?;
        Ok(match self.root(ty) {
            Type::Sort(sort, inner) => {
                Type::Sort(sort, inner.iter().map(|ty| self.substitute(ty)).collect::<Result<_, _>>()?)
            }
            Type::Arrow(from, to) => Type::arrow(self.substitute(&from)?, self.substitute(&to)?),
            other => other,
        })
    }

    /// Follows solved unknowns, and shortens the path.
    fn root(&mut self, ty: &Type) -> Type {
        let (mut ty, mut path) = (ty, Vec::new());
        while let Type::Param(unknown) = ty
            && let Some(solution) = &self.solutions[*unknown as usize]
        {
            path.push(*unknown as usize);
            ty = solution;
        }
        let root = ty.clone();
        path.pop();
        path.into_iter().for_each(|unknown| self.solutions[unknown] = Some(root.clone()));
        root
    }

    fn spend(&mut self) -> Result<(), Error> {
        self.fuel = self.fuel.checked_sub(1).ok_or_else(too_large)?;
        Ok(stack::poll()?)
    }
}

/// Whether the values of a type hold no function.
pub fn is_data(program: &Loaded, ty: &Type) -> bool {
    let Type::Sort(sort, inner) = ty else { return false };
    program.image.sorts[sort.0 as usize].is_data && inner.iter().all(|ty| is_data(program, ty))
}

pub fn numeral_sort(program: &Loaded, ty: &Type) -> Result<SortId, Error> {
    match ty {
        Type::Sort(sort, _) if program.sort_profile(*sort).numeral.is_some() => Ok(*sort),
        _ => Err(Error::Sort(format!("`{}` has no numerals", ty.spell(program, &[])))),
    }
}

pub fn miscounted(name: &str, what: &str, wanted: usize, found: usize) -> Error {
    Error::Sort(format!("`{name}` takes {wanted} {what}{}, not {found}", if wanted == 1 { "" } else { "s" }))
}

pub fn too_large() -> Error {
    Stop::Size(format!("a type has more than {LARGEST_TYPE} parts")).into()
}
