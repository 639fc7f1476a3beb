//! The machines that objects can be written for.

use std::fmt;

/// A supported triple. Code for it uses no optional instruction, so it runs on any machine of the kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Target(&'static str);

const TRIPLES: [&str; 4] =
    ["x86_64-unknown-linux-gnu", "aarch64-unknown-linux-gnu", "x86_64-apple-darwin", "aarch64-apple-darwin"];

impl Target {
    /// The target of the running program, and of [`super::RUNTIME`].
    pub const HOST: Target = Target(env!("CAC_TARGET"));

    pub fn parse(triple: &str) -> Result<Target, String> {
        let found = TRIPLES.into_iter().chain([Target::HOST.0]).find(|&known| known == triple);
        found.map(Target).ok_or_else(|| format!("`{triple}` is not a supported target: {}", TRIPLES.join(", ")))
    }

    pub fn triple(self) -> &'static str {
        self.0
    }

    pub fn is_apple(self) -> bool {
        self.0.contains("-apple-")
    }

    /// Whether an object for this target starts somewhere in `bytes`.
    pub fn has_object_in(self, bytes: &[u8]) -> bool {
        let is_arm = self.0.starts_with("aarch64");
        bytes.windows(20).any(|start| match start {
            [0x7f, b'E', b'L', b'F', 2, .., 1, 0, machine, 0] => {
                !self.is_apple() && *machine == if is_arm { 183 } else { 62 }
            }
            [0xcf, 0xfa, 0xed, 0xfe, cpu, 0, 0, 1, ..] => self.is_apple() && *cpu == if is_arm { 12 } else { 7 },
            _ => false,
        })
    }
}

impl fmt::Display for Target {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(self.0)
    }
}
