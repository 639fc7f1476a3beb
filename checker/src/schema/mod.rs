//! The General Schema: the conditions under which every well-typed term is strongly normalising.

pub(crate) mod positivity;
pub(crate) mod types;
