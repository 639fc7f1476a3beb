//! Writes a first-order value in REC spelling straight from the heap. Results reach hundreds of megabytes.

use crate::catalog::{SortId, Type};
use crate::control::Stop;
use crate::layout::Tag;
use crate::machine::Job;
use crate::program::Head;
use crate::value::{Value, WordMap};
use std::io::Write;

const BUFFER: usize = 128 << 10;
const SEPARATOR: &[u8] = b",";

pub(crate) fn write(job: Job, value: Value, sort: SortId, out: &mut dyn Write) -> Result<(), Stop> {
    let mut writer = Writer { job, out, buffer: Vec::new() };
    let mut symbols: WordMap<Tag, Spelling> = WordMap::default();
    let mut pending = vec![Pending { value, sort, closers: 0, follows: false }];
    while let Some(Pending { mut value, sort, mut closers, follows }) = pending.pop() {
        if follows {
            writer.buffer.extend_from_slice(SEPARATOR);
        }
        if value.as_small().is_some() || matches!(value.tag(), Some(Tag::BIG | Tag::SUCCESSORS)) {
            let catalog = job.program.catalog();
            let numeral = catalog.sort_profile(sort).numeral.ok_or_else(not_first_order)?;
            let (count, base) = value.successors();
            let count = count.as_small().ok_or_else(|| Stop::Size("a numeral is too large to spell in full".into()))?;
            writer.repeat(&[catalog.symbol_profile(numeral.successor).name.as_bytes(), b"("], count)?;
            (value, closers) = (base, closers + count);
            if base.as_small().is_some() {
                writer.buffer.extend_from_slice(catalog.symbol_profile(numeral.zero).name.as_bytes());
                writer.repeat(&[b")"], closers)?;
                continue;
            }
        }
        let tag = value.tag().ok_or_else(not_first_order)?;
        let spelling = match symbols.get(&tag) {
            Some(known) => known,
            None => symbols.entry(tag).or_insert(Spelling::of(job, tag).ok_or_else(not_first_order)?),
        };
        writer.buffer.extend_from_slice(&spelling.opening);
        let last = spelling.sorts.len().wrapping_sub(1);
        for (position, (&value, &sort)) in value.fields().iter().zip(&spelling.sorts).enumerate().rev() {
            let closers = if position == last { closers + 1 } else { 0 };
            pending.push(Pending { value, sort, closers, follows: position > 0 });
        }
        writer.repeat(&[b")"], if spelling.sorts.is_empty() { closers } else { 0 })?;
    }
    writer.flush()
}

struct Pending {
    value: Value,
    sort: SortId,
    /// The parentheses that close after it.
    closers: u64,
    /// It is not the first argument.
    follows: bool,
}

struct Spelling {
    opening: Vec<u8>,
    sorts: Vec<SortId>,
}

impl Spelling {
    fn of(job: Job, tag: Tag) -> Option<Spelling> {
        let Head::Symbol(symbol) = job.program.head(tag)? else { return None };
        let profile = job.program.catalog().symbol_profile(symbol);
        let sort = |ty: &Type| if let Type::Sort(sort, _) = ty { Some(*sort) } else { None };
        let sorts: Vec<SortId> = profile.inputs.iter().map(sort).collect::<Option<_>>()?;
        let opening = [profile.name.as_bytes(), if sorts.is_empty() { b"" } else { b"(" }].concat();
        profile.params.is_empty().then_some(Spelling { opening, sorts })
    }
}

struct Writer<'a, 'o> {
    job: Job<'a>,
    out: &'o mut dyn Write,
    buffer: Vec<u8>,
}

impl Writer<'_, '_> {
    /// Writes `count` copies of a text, by doubling, and empties the buffer whenever it is full.
    #[inline]
    fn repeat(&mut self, text: &[&[u8]], mut count: u64) -> Result<(), Stop> {
        loop {
            if self.buffer.len() >= BUFFER {
                self.flush()?;
            }
            if count == 0 {
                return Ok(());
            }
            let start = self.buffer.len();
            text.iter().for_each(|part| self.buffer.extend_from_slice(part));
            let (size, mut written) = (self.buffer.len() - start, 1);
            while written < count && self.buffer.len() < BUFFER {
                let more = written.min(count - written);
                self.buffer.extend_from_within(start..start + size * more as usize);
                written += more;
            }
            count -= written;
        }
    }

    fn flush(&mut self) -> Result<(), Stop> {
        self.job.machine.control.check()?;
        self.out.write_all(&self.buffer)?;
        self.buffer.clear();
        Ok(())
    }
}

fn not_first_order() -> Stop {
    Stop::Fault("only first-order values have a REC spelling".into())
}
