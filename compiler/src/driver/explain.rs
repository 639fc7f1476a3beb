//! Shows each stage of the compilation of one symbol.

use super::compiler::Compiler;
use crate::codegen::{self, Emitter, Listing, fault};
use crate::ir::{Instance, Key, Linked, Mode, Source, text};
use crate::matching::{Drawing, Patterns, Tree};
use crate::options::{Options, Pass};
use crate::passes;
use cac_kernel::Kind;
use cac_runtime::catalog::SymbolId;
use cac_runtime::control::{Control, Stop};
use cac_schema::Signature;
use cranelift_module::default_libcall_names;
use cranelift_object::{ObjectBuilder, ObjectModule};
use rustc_hash::FxHashSet;
use std::sync::Arc;

/// The code is given for closed values in machine words, for any values, and unboxed if that differs.
#[derive(Debug, Default)]
pub struct Explanation {
    pub tree: String,
    pub graphviz: String,
    pub ir: String,
    pub cranelift: String,
    pub assembly: String,
}

pub fn explain(
    signature: &Signature,
    symbol: SymbolId,
    control: &Arc<Control>,
    options: Options,
) -> Result<Explanation, Stop> {
    let mut compiler = Compiler::new(signature, control, options);
    let lowerer = &mut compiler.lowerer(signature);
    let (mut explanation, symbols) = (Explanation::default(), with_matches(signature, symbol));
    for (position, &symbol) in symbols.iter().enumerate() {
        let patterns = Patterns::new(&lowerer.repr, symbol, signature.rules(symbol), Mode::General)?;
        let drawing = Drawing { signature, tree: &Tree::new(signature, patterns)?, symbol };
        explanation.tree.extend((position > 0).then(|| format!("\n-- match {position}\n")));
        explanation.tree += &drawing.text();
        explanation.graphviz += &drawing.graphviz();
    }
    let isa = codegen::isa(cranelift_native::builder().map_err(fault)?)?;
    let module = ObjectModule::new(ObjectBuilder::new(isa, "", default_libcall_names()).map_err(fault)?);
    let mut emitter = Emitter::new(module, Vec::new());
    // Lowering a function finds the encodings that it needs.
    let unboxed = lowerer.function(symbol, Mode::Unboxed)?;
    lowerer.lower(unboxed)?;
    let is_unboxed = options.runs(Pass::Unbox) && !lowerer.unit.encodings.is_empty();
    let unboxed = is_unboxed.then_some((Mode::Unboxed, "unboxed"));
    for (mode, title) in [(Mode::Speculative, "closed world"), (Mode::General, "general")].into_iter().chain(unboxed) {
        let instance = Instance { id: lowerer.function(symbol, mode)?, consuming: false };
        emitter.listings = Some(Vec::new());
        emitter.link(lowerer.unit, Linked::Code(instance));
        emitter.define_all(lowerer)?;
        let mut listings: Vec<Listing> = emitter.listings.take().unwrap_or_default();
        listings.retain(|listing| match &lowerer.unit[listing.instance.id].key {
            Key::Symbol(own, _) if symbols[1..].contains(own) => true,
            key => listing.instance == instance || !is_shared(key),
        });
        for Listing { instance, cranelift, assembly } in listings {
            let (name, function) = (lowerer.unit[instance.id].name.clone(), passes::counted(lowerer, instance)?);
            let borrowed = if instance.consuming {
                Vec::new()
            } else {
                passes::convention(lowerer, instance.id)?.borrowed.clone()
            };
            let tag = |tag| lowerer.repr.known.tags.name(signature, tag).into();
            let ir = text::function(lowerer.unit, instance.id, &function, &borrowed, &tag);
            explanation.ir += &format!("-- {title}\n{ir}\n");
            explanation.cranelift += &format!("; {name}, {title}\n{cranelift}\n");
            explanation.assembly += &format!("; {name}, {title}\n{assembly}\n");
        }
    }
    Ok(explanation)
}

/// A symbol, and then those of the `match`es in its rules, in the order of the source.
fn with_matches(signature: &Signature, symbol: SymbolId) -> Vec<SymbolId> {
    let (mut symbols, mut seen) = (vec![symbol], FxHashSet::default());
    let mut pending = Vec::from_iter(signature.rules(symbol).iter().map(|rule| &rule.right));
    while let Some(term) = pending.pop() {
        if let Kind::Call { symbol, .. } = *term.kind()
            && !signature[symbol].subjects.is_empty()
            && !symbols.contains(&symbol)
        {
            symbols.push(symbol);
            pending.extend(signature.rules(symbol).iter().map(|rule| &rule.right));
        }
        pending.extend(term.kind().children().map(|(child, _)| child).filter(|child| seen.insert(child.address())));
    }
    symbols[1..].sort_by_key(|&symbol| signature[symbol].span.start);
    symbols
}

/// Whether the function is explained elsewhere, or is the same for every program.
fn is_shared(key: &Key) -> bool {
    !matches!(key, Key::Specialised { .. } | Key::Outlined(..) | Key::Term(..))
}
