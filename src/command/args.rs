//! The command line, and its help.

use crate::engines::{self, Engine};
use crate::session::Settings;
use cac_runtime::control::{parse_seconds, parse_size};
use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand, ValueEnum, ValueHint};
use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::time::Duration;

/// A proof checker and native-code compiler for the Calculus of Algebraic Constructions
#[derive(Parser)]
#[command(
    name = "cac",
    bin_name = "cac",
    version,
    after_help = "\
Examples:
  cac run proof.cac                       Check a file and print its results
  cac run arith.cac -e 'ack(2, 3)'        Evaluate one more term
  cac check --assumptions proof.cac       List what each theorem rests on
  cac prove termination problem.ari       Answer YES, NO or MAYBE

Exit status: 0 success, 1 rejected input, 2 wrong usage, 3 a limit, 4 an internal fault."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub messages: Messages,
}

#[derive(Subcommand)]
pub enum Command {
    /// Check files, and print the result of each `eval` and `check`
    #[command(after_help = "\
Examples:
  cac run proof.cac
  cac run arith.cac -e 'ack(2, 3)' --engine native
  cac run fibonacci.rec --timeout 10 --memory 2G
  echo 'check Type -> Type' | cac run -")]
    Run {
        /// `.cac` or `.rec` files, each a program of its own; `-` is standard input
        #[arg(value_name = "FILE", required_unless_present = "terms")]
        files: Vec<PathBuf>,
        /// Also evaluate TERM, in the scope of the last file
        #[arg(short = 'e', long = "eval", value_name = "TERM")]
        terms: Vec<String>,
        #[command(flatten)]
        options: Options,
    },
    /// Check files, and print no results
    #[command(after_help = "\
Examples:
  cac check --assumptions proof.cac
  cac check --verify --deny-assumptions --deny-warnings *.cac")]
    Check {
        /// `.cac` or `.rec` files, each a program of its own; `-` is standard input
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        options: Options,
    },
    /// Compile a checked file to an executable, or to a library with a C header
    #[command(after_help = "\
Examples:
  cac build arith.cac -o arith && ./arith 'ack(2, 3)'
  cac build arith.cac --emit dylib -o libarith.so
  cac build arith.cac --emit obj --target aarch64-unknown-linux-gnu --depfile arith.d")]
    Build(Box<super::build::Options>),
    /// Run each `eval`, `assert` and theorem on both engines, and print agreement and times
    #[command(
        after_help = "Example:\n  cac compare proof.cac --no-opt numerals",
        mut_arg("timeout", |arg| arg.help("Stop an engine after this long on one item"))
    )]
    Compare {
        /// `.cac` or `.rec` files; `-` is standard input
        #[arg(value_name = "FILE", required = true)]
        files: Vec<PathBuf>,
        #[command(flatten)]
        loading: Loading,
        #[command(flatten)]
        passes: Passes,
    },
    /// Say why the rules of a symbol terminate, or do not, and show how they are compiled
    #[command(after_help = "\
Examples:
  cac explain arith.cac ack
  cac explain arith.cac ack --show graphviz | dot -Tsvg > ack.svg")]
    Explain {
        /// A `.cac` or `.rec` file; `-` is standard input
        file: PathBuf,
        /// A function symbol of the file or of its imports
        symbol: String,
        /// Print only these parts [default: all]
        #[arg(long, value_enum, value_delimiter = ',', value_name = "PART")]
        show: Vec<Part>,
        #[command(flatten)]
        passes: Passes,
        #[command(flatten)]
        loading: Loading,
    },
    /// Decide termination or confluence: YES, NO or MAYBE, then the reason
    #[command(after_help = "\
Examples:
  cac prove termination problem.ari --timeout 10
  cac prove confluence arith.cac")]
    Prove {
        property: Property,
        /// An `.ari`, `.rec` or `.cac` file; `-` is standard input
        file: PathBuf,
        #[command(flatten)]
        loading: Loading,
    },
    /// Start an interactive prompt
    #[command(after_help = "Example:\n  cac repl arith.cac --timeout 5")]
    Repl {
        /// Files to load first
        #[arg(value_name = "FILE")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        loading: Loading,
        #[command(flatten)]
        evaluation: Evaluation,
    },
    /// Serve an editor over standard input and output, by the Language Server Protocol
    #[command(
        after_help = "Example, as the command that an editor starts:\n  cac lsp -I lib --timeout 10",
        mut_arg("timeout", |arg| arg.help("Stop each evaluation after this long [default: 60]")),
        mut_arg("memory", |arg| arg.help("Stop at this much memory for one file, such as 500M [default: 1G]"))
    )]
    Lsp {
        #[command(flatten)]
        loading: Loading,
        /// Changes nothing; some editors pass it
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a completion script for a shell
    #[command(after_help = "Example:\n  cac completions bash > ~/.local/share/bash-completion/completions/cac")]
    Completions { shell: clap_complete::Shell },
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Property {
    Termination,
    Confluence,
}

/// A part of the output of `explain`.
#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
pub enum Part {
    /// The termination argument
    Termination,
    /// The decision tree, as text
    Tree,
    /// The decision tree, for `dot`
    Graphviz,
    /// The optimised intermediate code
    Ir,
    /// The Cranelift IR
    Cranelift,
    /// The machine code
    Assembly,
}

/// The options of `run` and `check`.
#[derive(Args)]
pub struct Options {
    /// List what each theorem rests on
    #[arg(long)]
    assumptions: bool,
    /// Reject a theorem that rests on any assumption
    #[arg(long)]
    deny_assumptions: bool,
    /// Make every warning an error
    #[arg(long)]
    deny_warnings: bool,
    /// Use the machine code of a library from `cac build` for the modules that it was built from
    #[arg(long, value_name = "LIB")]
    pub link: Vec<PathBuf>,
    /// Report time by phase, and memory
    #[arg(long)]
    pub stats: bool,
    /// Report how often native code calls each symbol
    #[arg(long)]
    pub profile: bool,
    #[command(flatten)]
    pub loading: Loading,
    #[command(flatten)]
    evaluation: Evaluation,
}

#[derive(Args)]
pub struct Loading {
    /// Also look for imports in DIR
    #[arg(short = 'I', long, value_name = "DIR", value_hint = ValueHint::DirPath)]
    include: Vec<PathBuf>,
    /// Accept only the calculus of 1999, without extensions
    #[arg(long)]
    strict: bool,
    /// Compare functions with η, so that `\x => f x` converts to `f`
    #[arg(long)]
    eta: bool,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds)]
    pub timeout: Option<Duration>,
    /// Stop at this much memory, such as 500M or 2G [default: two thirds of the machine's]
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub memory: Option<usize>,
}

#[derive(Args)]
pub struct Evaluation {
    /// What evaluates terms
    #[arg(long, value_enum, default_value_t)]
    engine: EngineName,
    /// Repeat every verdict and result of native code on the interpreter
    #[arg(long)]
    verify: bool,
    /// How many theorems, assertions and terms to work on at once [default: one for each core]
    #[arg(short, long, value_name = "N")]
    jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    passes: Passes,
}

#[derive(Args)]
pub struct Passes {
    /// Turn off an optimisation of native code
    #[arg(long, value_name = "NAME", value_delimiter = ',', value_parser = PossibleValuesParser::new(engines::passes()))]
    pub no_opt: Vec<String>,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum EngineName {
    /// The interpreter for small work, then native code
    #[default]
    Auto,
    /// Native code only
    Native,
    /// The interpreter only
    Interp,
}

#[derive(Args, Clone, Copy)]
#[command(next_help_heading = "Messages")]
pub struct Messages {
    /// How diagnostics are written to standard error
    #[arg(long, global = true, value_enum, default_value_t, value_name = "FORMAT")]
    pub message_format: MessageFormat,
    /// Colour diagnostics; `auto` means on a terminal, unless NO_COLOR is set
    #[arg(long, global = true, value_enum, default_value_t, value_name = "WHEN")]
    pub color: ColourChoice,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum MessageFormat {
    #[default]
    Human,
    Json,
}

#[derive(Clone, Copy, Default, PartialEq, Eq, ValueEnum)]
pub enum ColourChoice {
    #[default]
    Auto,
    Always,
    Never,
}

impl Options {
    pub fn settings(&self) -> Settings {
        let mut settings = self.evaluation.settings(&self.loading);
        settings.engine.profile = self.profile.then(Default::default);
        let Options { assumptions, deny_assumptions, deny_warnings, .. } = *self;
        Settings { list_assumptions: assumptions, deny_assumptions, deny_warnings, ..settings }
    }
}

impl Loading {
    pub fn settings(&self) -> Settings {
        Settings { include: self.include.clone(), strict: self.strict, eta: self.eta, ..Settings::default() }
    }
}

impl Evaluation {
    pub fn settings(&self, loading: &Loading) -> Settings {
        let (engine, disabled) = (self.engine.into(), self.passes.no_opt.clone());
        let engine = engines::Choice { engine, verify: self.verify, disabled, ..engines::Choice::default() };
        Settings { engine, jobs: self.jobs, ..loading.settings() }
    }
}

impl From<EngineName> for Engine {
    fn from(name: EngineName) -> Engine {
        match name {
            EngineName::Auto => Engine::Auto,
            EngineName::Native => Engine::Native,
            EngineName::Interp => Engine::Interpreter,
        }
    }
}
