//! The compiler from rewrite rules to native code of cac.
