//! The trusted core: fully explicit terms, their typing and their evaluation. It does no I/O.
//!
//! A declaration enters an [`Environment`] through a call that checks it. [`Typing`] decides whether a term has a type.
//! It compares types with the evaluator in [`eval`], and hands long computations to an [`Oracle`].
//!
//! ```
//! use cac_kernel::eval::Interpreter;
//! use cac_kernel::{Environment, Error, Kind, Limits, Profile, Role, Rule, Stop, Term, Typing};
//! # use std::sync::Arc;
//! # struct Unlimited;
//! # impl Limits for Unlimited {
//! #     fn poll(&self) -> Result<(), Stop> { Ok(()) }
//! #     fn charge(&self, _: usize) -> Result<(), Stop> { Ok(()) }
//! #     fn release(&self, _: usize) {}
//! # }
//! # let limits: Arc<dyn Limits> = Arc::new(Unlimited);
//! // sort nat := 0 | s(nat)
//! let mut environment = Environment::default();
//! let sort = environment.open_sort(Vec::new());
//! let nat = Term::sort(sort);
//! let takes = |count| Profile::simple(Vec::new(), &vec![nat.clone(); count], &nat);
//! environment.declare(Role::Constructor(sort), takes(0))?;
//! let successor = environment.declare(Role::Constructor(sort), takes(1))?;
//! environment.close_sorts();
//!
//! // fun next(nat) : nat | next(x) => s(x)
//! let next = environment.declare(Role::Function, takes(1))?;
//! let right = environment.call(successor, Vec::new(), vec![Term::var(0)]);
//! let rule = Rule::new(vec![("x".into(), nat.clone())], vec![Term::var(0)], right);
//! environment.add_rules(next, vec![rule], &limits).map_err(|(_, error)| error)?;
//!
//! // def two : nat := next(1)
//! let numeral = |number: u8| Term::new(Kind::Numeral(sort, number.into()));
//! let body = environment.call(next, Vec::new(), vec![numeral(1)]);
//! let id = environment.propose(nat.clone(), Some(body));
//! let two = Term::new(Kind::Global(id));
//!
//! let mut typing = Typing::new(&environment, &limits, Interpreter::oracle(&environment, &limits));
//! assert!(typing.infer(&two).is_err(), "no term may mention it yet");
//! typing.verify(id)?;
//! typing.check(&two, &nat)?;
//! assert!(typing.convert(&two, &numeral(2))?);
//! # Ok::<(), Error>(())
//! ```
//!
//! That rules terminate and are confluent is not decided here, but in `cac-schema`.

#![forbid(unsafe_code)]

mod conversion;
mod eliminator;
mod environment;
mod error;
pub mod eval;
mod fallback;
mod locals;
mod oracle;
pub mod pattern;
pub mod substitute;
mod term;
mod typing;
mod vocabulary;

pub use environment::{Condition, Environment, Global, Peano, Profile, Rule, Sort, Symbol};
pub use error::{Error, Problem, TypeError};
pub use oracle::Oracle;
pub use term::{Context, Index, Kind, Name, Term};
pub use typing::Typing;
pub use vocabulary::*;
