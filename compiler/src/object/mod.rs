//! Compiles a whole signature ahead of time, with the same passes and the same emitter as the JIT.
//!
//! | part of an object | where |
//! |---|---|
//! | its recipes, tags and exports, for the runtime | `image` |
//! | its `main`, or its C functions and their header | `interface`, `header` |
//! | a library's code once more, in a form that a JIT can load | `library`, `recorder`, `link` |

mod header;
mod image;
mod interface;
mod library;
pub(crate) mod link;
mod recorder;
mod source;
mod target;

pub use library::{Library, Stored, seal};
pub use link::Linkage;
pub use source::{Extent, Module};
pub use target::Target;

use crate::emit::{Emitter, fault};
use crate::options::{Options, Pass};
use crate::tags::Tags;
use crate::unit::{Compiler, Unit};
use cac_checker::{Signature, Term};
use cac_runtime::catalog::SortId;
use cac_runtime::control::{Control, Stop};
use cac_runtime::image::Coded;
use cac_runtime::program::RecipeId;
use cranelift_module::FuncOrDataId;
use recorder::Recorder;
use std::sync::Arc;

/// The runtime, as an object for the target that this crate was compiled for.
pub const RUNTIME: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/runtime.o"));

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

/// A line that an executable prints.
pub enum Line {
    Text(String),
    Eval { term: Term, ty: Term },
    Rec { term: Term, sort: SortId },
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
    let mut options = request.options;
    loop {
        let unit = &mut Unit::new(Arc::clone(control), options);
        unit.representations.admit(request.signature);
        let result = compile(&mut Compiler { signature: request.signature, unit }, request);
        if !unit.recipes.needs_words || options.runs(Pass::Numerals) {
            return result;
        }
        // A literal that no memory could hold in cells gets machine numerals after all.
        options.enable(Pass::Numerals);
    }
}

fn compile(compiler: &mut Compiler, request: &Request) -> Result<Object, Stop> {
    let mut emitter = Emitter::new(Recorder::new(request.target)?);
    let mut draft = None;
    if let Product::Library { modules, .. } = request.product {
        emitter.constant_base = Some(emitter.table(&[0], false)?);
        draft = Some(library::Draft::new(compiler, modules)?);
    }
    let mut image = image::start(compiler, request)?;
    let links = define_all(compiler, &mut emitter)?;
    image::finish(compiler, &mut image)?;
    let record = draft.map(|draft| draft.finish(request.target, &image, &links, &mut emitter));

    let (mut module, mut encoded) = (emitter.module.object, Vec::new());
    image.encode(&mut encoded);
    let root = interface::root(&mut module, encoded, record, &links)?;
    let (header, symbols, prefix) = match request.product {
        Product::Executable(_) => interface::main(&mut module, root).map(|()| Default::default())?,
        Product::Library { name, .. } => {
            let interface = interface::Interface::new(compiler.signature, name, &image.exports);
            (header::write(compiler.signature, &interface), interface.define(&mut module, root)?, interface.prefix)
        }
    };
    Ok(Object { bytes: module.finish().emit().map_err(fault)?, prefix, header, symbols })
}

/// Forces every recipe and defines every link, until neither gives rise to more. Gives the links.
fn define_all(compiler: &mut Compiler, emitter: &mut Emitter<Recorder>) -> Result<Vec<FuncOrDataId>, Stop> {
    let (mut links, mut forced) = (Vec::new(), 0);
    loop {
        compiler.unit.control.check()?;
        if forced < compiler.unit.recipes.constant_count() {
            compiler.recipe(RecipeId(forced as u32))?;
            forced += 1;
        } else if let Some(&linked) = compiler.unit.recipes.links.get(links.len()) {
            links.push(emitter.link(compiler, linked));
            emitter.define_all(compiler)?;
        } else {
            return Ok(links);
        }
    }
}
