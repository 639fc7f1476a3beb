//! The intermediate representation (IR), and the unit that holds a program's functions in it.
//!
//! It knows nothing of terms, types or rules. [`verify`] says which IR is well formed.

mod audit;
mod encoding;
mod live;
mod pool;
mod rename;
mod syntax;
mod table;
pub mod text;
mod unit;
mod verify;

pub use audit::{Audit, Rewrite, Snapshot, Stage};
pub use encoding::{Encoding, Scale};
pub use live::annotate;
pub use pool::{Instance, Linked, Pool, Prebuilt};
pub use rename::{rename, renumber};
pub use syntax::*;
pub use table::{Axis, Table};
pub use unit::{Convention, Declaration, Import, Key, Mode, Optimised, Source, State, Unit};
pub use verify::verify;
