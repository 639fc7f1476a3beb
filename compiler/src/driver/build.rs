//! Compiles a whole signature ahead of time, with the same passes and the same emitter as the JIT.

use super::compiler::Compiler;
use super::image::{self, Line};
use super::library::Draft;
use crate::codegen::{Emitter, fault};
use crate::object::recorder::Recorder;
use crate::object::{Module, Target, header, interface};
use crate::options::{Options, Pass};
use crate::representation::{Fields, Tags};
use cac_runtime::control::{Control, Stop};
use cac_runtime::image::Coded;
use cac_runtime::program::BytecodeId;
use cac_schema::Signature;
use std::sync::Arc;

/// A checked program, and what to make of it.
pub struct Request<'a> {
    pub signature: &'a Signature,
    pub is_rec: bool,
    pub product: Product<'a>,
    pub target: Target,
    pub options: Options,
}

pub enum Product<'a> {
    Executable(Vec<Line>),
    /// The modules come in the order of loading, and hold every declaration.
    Library {
        name: &'a str,
        modules: &'a [Module],
    },
}

pub struct Object {
    pub bytes: Vec<u8>,
    /// What the C names of a library start with. This and what follows is empty for an executable.
    pub prefix: String,
    pub header: String,
    pub symbols: Vec<String>,
}

/// The result depends on the request alone. Call it on a deep stack.
pub fn build(request: &Request, control: &Arc<Control>) -> Result<Object, Stop> {
    Tags::suffice(request.signature)?;
    let (mut options, mut kept) = (request.options, Fields::default());
    loop {
        let compiler = &mut Compiler::new(request.signature, control, options).keeping(&kept);
        let result = compile(compiler, request);
        match compiler.missed_fields() {
            Some(fields) => kept = fields,
            None if compiler.should_try_words(&result) => options.enable(Pass::Numerals),
            None => return result,
        }
    }
}

fn compile(compiler: &mut Compiler, request: &Request) -> Result<Object, Stop> {
    let (signature, mut emitter) = (request.signature, Emitter::new(Recorder::new(request.target)?, Vec::new()));
    let (lines, draft) = match &request.product {
        Product::Executable(lines) => (&lines[..], None),
        Product::Library { modules, .. } => {
            emitter.constant_base = Some(emitter.table(&[0])?);
            (&[][..], Some(Draft::new(&mut compiler.lowerer(signature), modules)?))
        }
    };
    let mut image = image::start(&mut compiler.lowerer(signature), lines, request.is_rec)?;
    let mut links = Vec::new();
    // Bytecode can give out links, and code can give out bytecode.
    loop {
        compiler.unit.control.check()?;
        if image.bytecode.len() < compiler.unit.pool.constant_count() {
            image.bytecode.push(compiler.bytecode(signature, BytecodeId(image.bytecode.len() as u32))?);
        } else if let Some(&linked) = compiler.unit.pool.links.get(links.len()) {
            links.push(emitter.link(&compiler.unit, linked));
            emitter.define_all(&mut compiler.lowerer(signature))?;
        } else {
            break;
        }
    }
    image.tags = compiler.representations.tags.all();
    let record = draft.map(|draft| draft.finish(request.target, &image, &links, &mut emitter));

    let (mut module, mut encoded) = (emitter.module.object, Vec::new());
    image.encode(&mut encoded);
    let root = interface::root(&mut module, encoded, record, &links)?;
    let (header, symbols, prefix) = match request.product {
        Product::Executable(_) => interface::main(&mut module, root).map(|()| Default::default())?,
        Product::Library { name, .. } => {
            let interface = interface::Interface::new(signature, name, &image.exports);
            (header::write(signature, &interface), interface.define(&mut module, root)?, interface.prefix)
        }
    };
    Ok(Object { bytes: module.finish().emit().map_err(fault)?, prefix, header, symbols })
}
