//! A proof checker and native-code compiler for the Calculus of Algebraic Constructions.
