//! Algebraic types, and the sorts of a program.

use super::Generator;

#[derive(Clone, Debug, PartialEq)]
pub enum Ty {
    Sort(usize, Vec<Ty>),
    Arrow(Box<Ty>, Box<Ty>),
    Param(usize),
}

/// More fields than the compiler reuses a cell of.
const WIDE: usize = 18;

pub const NAT: Ty = Ty::Sort(0, Vec::new());
pub const BOOL: Ty = Ty::Sort(1, Vec::new());

/// Its first constructor is not recursive.
#[derive(Clone)]
pub struct Sort {
    pub name: String,
    pub params: usize,
    pub constructors: Vec<Profile>,
    pub form: Form,
}

#[derive(Clone, PartialEq)]
pub enum Form {
    Plain,
    Record,
    /// With itself, and the instances of other sorts that it lies in.
    Nested(Vec<Ty>),
    /// A definition of this type.
    Alias(Ty),
}

/// The type of a constructor, a function symbol or a definition.
#[derive(Clone)]
pub struct Profile {
    pub name: String,
    pub params: usize,
    pub inputs: Vec<Ty>,
    pub output: Ty,
    /// It takes its types as arguments.
    pub is_definition: bool,
}

impl Profile {
    pub fn new(name: impl Into<String>, params: usize, inputs: impl Into<Vec<Ty>>, output: Ty) -> Profile {
        Profile { name: name.into(), params, inputs: inputs.into(), output, is_definition: false }
    }
}

impl Ty {
    pub fn params(count: usize) -> Vec<Ty> {
        (0..count).map(Ty::Param).collect()
    }

    pub fn arrows(domains: &[Ty], codomain: Ty) -> Ty {
        domains.iter().rfold(codomain, |to, from| Ty::Arrow(Box::new(from.clone()), Box::new(to)))
    }

    /// Each way to read the type as a function: the domains, and what is left. The first has no domain.
    pub fn splits(&self) -> Vec<(Vec<Ty>, Ty)> {
        let mut splits = vec![(Vec::new(), self.clone())];
        while let (domains, Ty::Arrow(from, to)) = splits[splits.len() - 1].clone() {
            splits.push(([domains, vec![*from]].concat(), *to));
        }
        splits
    }

    /// The domains that lead from this type to `result`.
    pub fn domains_to(&self, result: &Ty) -> Option<Vec<Ty>> {
        self.splits().into_iter().find(|split| split.1 == *result).map(|split| split.0)
    }

    pub fn instantiate(&self, types: &[Ty]) -> Ty {
        match self {
            Ty::Sort(sort, inner) => Ty::Sort(*sort, inner.iter().map(|ty| ty.instantiate(types)).collect()),
            Ty::Arrow(from, to) => Ty::arrows(&[from.instantiate(types)], to.instantiate(types)),
            Ty::Param(position) => types[*position].clone(),
        }
    }

    /// Whether some values of its parameters make this type `wanted`. It records them.
    pub fn matches(&self, wanted: &Ty, types: &mut [Option<Ty>]) -> bool {
        match (self, wanted) {
            (Ty::Param(position), _) => types[*position].get_or_insert_with(|| wanted.clone()) == wanted,
            (Ty::Sort(a, left), Ty::Sort(b, right)) => {
                a == b && left.iter().zip(right).all(|(l, r)| l.matches(r, types))
            }
            (Ty::Arrow(a, b), Ty::Arrow(c, d)) => a.matches(c, types) && b.matches(d, types),
            _ => false,
        }
    }
}

impl Generator {
    pub fn sorts(&mut self) {
        let zero = self.numeral(0);
        self.sort("nat", 0, |_, own| vec![(zero, vec![]), ("s".into(), vec![own])]);
        self.sort("bool", 0, |_, _| vec![("false".into(), vec![]), ("true".into(), vec![])]);
        self.palette = vec![NAT];
        if self.features.finite {
            self.palette = vec![BOOL];
        } else if self.chance(40) {
            self.palette.push(BOOL);
        }
        for _ in 0..self.rng.usize(usize::from(!self.features.arithmetic)..3) {
            self.random_sort();
        }
        if self.features.higher_order {
            let arity = self.pick(&[1, 1, 1, 1, 2, 2, 3, 4, 5, 6]);
            let domains: Vec<Ty> = (0..arity).map(|_| self.ty()).collect();
            let arrow = Ty::arrows(&domains, self.ty());
            self.palette.push(arrow);
        }
    }

    /// One of the favoured types, or one made from a type variable.
    pub fn ty(&mut self) -> Ty {
        if self.params == 0 || self.chance(30) {
            return self.pick(&self.palette.clone());
        }
        let (sort, params) = (self.rng.usize(..self.sorts.len()), Ty::params(self.params));
        let arity = self.sorts[sort].params;
        match arity {
            0 if self.features.higher_order && self.chance(30) => Ty::arrows(&[self.pick(&params)], self.pick(&params)),
            0 => self.pick(&params),
            count => Ty::Sort(sort, (0..count).map(|_| self.pick(&params)).collect()),
        }
    }

    /// The constructors of a type, with its arguments in their fields.
    pub fn constructors(&self, ty: &Ty) -> Vec<Profile> {
        let Ty::Sort(sort, types) = ty else { return Vec::new() };
        let instance = |it: &Profile| {
            let inputs: Vec<Ty> = it.inputs.iter().map(|input| input.instantiate(types)).collect();
            Profile::new(self.instance(&it.name, types), 0, inputs, ty.clone())
        };
        self.sorts[*sort].constructors.iter().map(instance).collect()
    }

    pub fn type_text(&self, ty: &Ty) -> String {
        match ty {
            Ty::Sort(sort, inner) => self.instance(&self.sorts[*sort].name, inner),
            Ty::Arrow(from, to) => format!("({} -> {})", self.type_text(from), self.type_text(to)),
            Ty::Param(position) => format!("t{position}"),
        }
    }

    pub fn type_texts(&self, types: &[Ty]) -> Vec<String> {
        types.iter().map(|ty| self.type_text(ty)).collect()
    }

    /// `name[a, b]`, or `name` alone.
    pub fn instance(&self, name: &str, types: &[Ty]) -> String {
        if types.is_empty() { name.to_owned() } else { format!("{name}[{}]", self.type_texts(types).join(", ")) }
    }

    fn random_sort(&mut self) {
        let (index, params) =
            (self.sorts.len(), if self.features.polymorphic { self.pick(&[0, 1, 1, 1, 2]) } else { 0 });
        self.sort(&format!("d{index}"), params, |this, own| {
            let shapes = this.shapes(&own, params).into_iter().enumerate();
            shapes.map(|(position, fields)| (format!("c{index}_{position}"), fields)).collect()
        });
        let mut elements = self.palette.clone();
        elements.extend(self.features.higher_order.then(|| Ty::arrows(&[NAT], NAT)));
        let instance = Ty::Sort(index, (0..params).map(|_| self.pick(&elements)).collect());
        self.palette.extend([instance.clone(), instance]);
    }

    /// The fields of each constructor of a new sort.
    fn shapes(&mut self, own: &Ty, params: usize) -> Vec<Vec<Ty>> {
        let mut plain = if params > 0 { Ty::params(params) } else { self.palette.clone() };
        plain.extend((self.features.higher_order && self.chance(20)).then(|| Ty::arrows(&[NAT], NAT)));
        let mut any = [&plain[..], &[own.clone(), own.clone()]].concat();
        any.extend((self.features.higher_order && self.chance(40)).then(|| Ty::arrows(&[NAT], own.clone())));
        let (element, width) = (self.pick(&plain), self.pick(&[1, 2, 2, 2, 3, 3, 4]));
        match if self.features.finite { 5 } else { self.rng.usize(..12) } {
            0..4 => vec![vec![], vec![element, own.clone()]],
            4 => vec![vec![], vec![own.clone()]],
            5 => vec![vec![]; self.rng.usize(1..9)],
            6 if self.chance(15) => vec![(0..WIDE).map(|_| self.pick(&[NAT, BOOL])).collect()],
            6 => vec![(0..width).map(|_| self.pick(&plain)).collect()],
            _ => {
                let mut shapes = vec![if self.chance(60) { vec![] } else { vec![element] }];
                for _ in 0..self.pick(&[1, 1, 2, 2, 3, 7]) {
                    shapes.push((0..self.pick(&[0, 1, 1, 2, 2, 3])).map(|_| self.pick(&any)).collect());
                }
                shapes
            }
        }
    }

    pub fn sort(&mut self, name: &str, params: usize, shapes: impl FnOnce(&mut Self, Ty) -> Vec<(String, Vec<Ty>)>) {
        let own = Ty::Sort(self.sorts.len(), Ty::params(params));
        let shapes = shapes(self, own.clone()).into_iter();
        let constructors = shapes.map(|(name, fields)| Profile::new(name, params, fields, own.clone())).collect();
        self.sorts.push(Sort { name: name.into(), params, constructors, form: Form::Plain });
    }
}
