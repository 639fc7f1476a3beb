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
//! let sort = environment.open_sort(Vec::new(), Vec::new(), &limits)?;
//! let nat = Term::sort(sort);
//! let takes = |count| Profile::simple(Vec::new(), &vec![nat.clone(); count], &nat);
//! environment.declare(Role::Constructor(sort), takes(0), &limits)?;
//! let successor = environment.declare(Role::Constructor(sort), takes(1), &limits)?;
//! environment.close_sorts();
//!
//! // fun next(nat) : nat | next(x) => s(x)
//! let next = environment.declare(Role::Function, takes(1), &limits)?;
//! let right = environment.call(successor, Vec::new(), vec![Term::var(0)]);
//! let rule = Rule::new(vec![("x".into(), nat.clone())], vec![Term::var(0)], right);
//! let oracle = Interpreter::oracle(&environment, &limits);
//! let checked = Typing::new(&environment, &limits, oracle).check_rules(next, vec![rule]).map_err(|(_, error)| error)?;
//! environment.add_rules(vec![checked])?;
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

mod clause;
mod conversion;
mod declaration;
mod eliminator;
mod environment;
mod error;
pub mod eval;
mod fallback;
mod locals;
mod oracle;
pub mod pattern;
mod refinement;
mod rules;
pub mod substitute;
mod term;
mod typing;
mod vocabulary;

pub use clause::Clause;
pub use declaration::{Condition, Global, Peano, Profile, Rule, Sort, Symbol};
pub use environment::{Environment, LaterRule, Revision};
pub use error::{Error, Problem, TypeError};
pub use oracle::Oracle;
pub use refinement::{Fit, Misfit, Refinement};
pub use rules::Checked;
pub use term::{Context, Index, Kind, Name, Term};
pub use typing::Typing;
pub use vocabulary::*;
