//! Buffers text, and breaks it into lines when a width is given.
//!
//! ```text
//! node(
//!   node(leaf(1), leaf(2)),      an item that does not fit starts a line
//!   cons(1, cons(2, cons(3,      a last item fills the line, so that a list does not drift to the right
//!   nil))))
//! ```

use crate::control::Stop;
use crate::stack;
use std::io::Write;

pub const ELLIPSIS: &str = "…";
const BUFFER: usize = 64 << 10;
/// A longer text is not for reading, and stays on one line.
const LONGEST_LAID_OUT: usize = 1 << 20;

/// Until the text is laid out, these stand in it as control characters, which no name contains.
#[derive(Clone, Copy)]
pub enum Mark {
    /// Starts a group of items.
    Open = 1,
    Close,
    /// A space between items.
    Space,
    /// The space before the last item.
    LastSpace,
}

const OPEN: u8 = Mark::Open as u8;
const CLOSE: u8 = Mark::Close as u8;
const SPACE: u8 = Mark::Space as u8;
const LAST_SPACE: u8 = Mark::LastSpace as u8;

pub struct Output<'a> {
    out: &'a mut dyn Write,
    buffer: Vec<u8>,
    width: Option<usize>,
    flushed: usize,
}

impl<'a> Output<'a> {
    pub fn new(out: &'a mut dyn Write, width: Option<usize>) -> Output<'a> {
        Output { out, buffer: Vec::new(), width, flushed: 0 }
    }

    #[inline]
    pub fn text(&mut self, text: &str) {
        self.buffer.extend_from_slice(text.as_bytes());
    }

    #[inline]
    pub fn mark(&mut self, mark: Mark) {
        if self.width.is_some() {
            self.buffer.push(mark as u8);
        } else if let Mark::Space | Mark::LastSpace = mark {
            self.buffer.push(b' ');
        }
    }

    pub fn repeat(&mut self, text: &str, times: u64) -> Result<(), Stop> {
        (0..times).try_for_each(|_| {
            self.text(text);
            self.drain()
        })
    }

    pub fn lays_out(&self) -> bool {
        self.width.is_some()
    }

    pub fn bytes(&self) -> usize {
        self.flushed + self.buffer.len()
    }

    /// Writes the buffer if it is full.
    #[inline]
    pub fn drain(&mut self) -> Result<(), Stop> {
        if self.buffer.len() < if self.width.is_some() { LONGEST_LAID_OUT } else { BUFFER } {
            return Ok(());
        }
        if self.width.take().is_some() {
            self.buffer = lay_out(&self.buffer, usize::MAX);
        }
        self.out.write_all(&self.buffer)?;
        self.flushed += self.buffer.len();
        self.buffer.clear();
        stack::poll()
    }

    pub fn finish(self) -> Result<(), Stop> {
        let laid_out = self.width.map(|width| lay_out(&self.buffer, width));
        Ok(self.out.write_all(&laid_out.unwrap_or(self.buffer))?)
    }
}

#[derive(Clone, Copy, Default)]
struct Group {
    indent: usize,
    /// The line on which its current item starts.
    line: usize,
    in_last_item: bool,
}

fn lay_out(marked: &[u8], width: usize) -> Vec<u8> {
    let (mut text, mut outer, mut group) = (Vec::new(), Vec::new(), Group::default());
    let (mut line, mut column, mut indent) = (0, 0, 0);
    for (position, &byte) in marked.iter().enumerate() {
        match byte {
            OPEN => {
                outer.push(group);
                let indent = if group.in_last_item { group.indent } else { (indent + 2).min(width / 2) };
                group = Group { indent, line, in_last_item: false };
            }
            CLOSE => group = outer.pop().unwrap_or_default(),
            SPACE | LAST_SPACE => {
                let fits = |room, whole| width == usize::MAX || fits(&marked[position + 1..], room, whole);
                let room = width.saturating_sub(column + 1);
                let fills = byte == LAST_SPACE && !fits(width - group.indent, true);
                if group.line == line && fits(room, !fills) {
                    text.push(b' ');
                    column += 1;
                } else {
                    text.push(b'\n');
                    text.resize(text.len() + group.indent, b' ');
                    (line, column, indent) = (line + 1, group.indent, group.indent);
                }
                (group.line, group.in_last_item) = (line, byte == LAST_SPACE);
            }
            _ => {
                text.push(byte);
                column += columns(byte);
            }
        }
    }
    text
}

/// Whether the item that `marked` starts with fits: the whole of it, or else up to its first space.
fn fits(marked: &[u8], room: usize, whole: bool) -> bool {
    let (mut depth, mut used) = (0, 0);
    for &byte in marked {
        match byte {
            OPEN => depth += 1,
            CLOSE => depth -= 1,
            SPACE | LAST_SPACE if depth <= 0 || !whole => break,
            _ => used += columns(byte),
        }
        if used > room {
            return false;
        }
    }
    true
}

/// A character counts one column, at its first byte.
fn columns(byte: u8) -> usize {
    usize::from(byte & 0xC0 != 0x80)
}
