//! Writes a first-order value in REC spelling straight from the heap. Results reach hundreds of megabytes.

use crate::catalog::{SortId, Type};
use crate::control::Stop;
use crate::layout::Tag;
use crate::machine::Job;
use crate::program::Head;
use crate::value::Value;
use std::io::Write;

const BUFFER: usize = 128 << 10;

pub(crate) fn write(job: Job, value: Value, sort: SortId, out: &mut dyn Write) -> Result<(), Stop> {
    let mut writer = Writer { job, out, buffer: Vec::new() };
    let mut spellings = Spellings::default();
    let (mut next, mut pending) = (Some(Pending { value, sort, closers: 0 }), Vec::new());
    while let Some(Pending { mut value, sort, mut closers }) = next {
        if value.as_small().is_some() || matches!(value.tag(), Some(Tag::BIG | Tag::SUCCESSORS)) {
            let catalog = job.program.catalog();
            let numeral = catalog.sort_profile(sort).numeral.ok_or_else(not_first_order)?;
            let (count, base) = value.successors();
            let count = count.as_small().ok_or_else(|| Stop::Size("a numeral is too large to spell in full".into()))?;
            writer.repeat(&[catalog.symbol_profile(numeral.successor).name.as_bytes(), b"("], count)?;
            (value, closers) = (base, closers + count);
            if base.as_small().is_some() {
                writer.buffer.extend_from_slice(catalog.symbol_profile(numeral.zero).name.as_bytes());
            }
        }
        if value.as_small().is_none() {
            let spelling = spellings.get(job, value).ok_or_else(not_first_order)?;
            if let [sort] = spelling.sorts[..] {
                let (shape, mut count) = (value.header() >> 32, 0);
                while value.is_cell() && value.header() >> 32 == shape {
                    (value, count) = (value.fields()[0], count + 1);
                }
                writer.repeat(&[&spelling.opening], count)?;
                next = Some(Pending { value, sort, closers: closers + count });
                continue;
            }
            writer.buffer.extend_from_slice(&spelling.opening);
            if let Some((&sort, others)) = spelling.sorts.split_first() {
                let mut closers = closers + 1;
                for (&value, &sort) in value.fields()[1..].iter().zip(others).rev() {
                    pending.push(Pending { value, sort, closers: std::mem::take(&mut closers) });
                }
                next = Some(Pending { value: value.fields()[0], sort, closers: 0 });
                writer.flush_if_full()?;
                continue;
            }
        }
        writer.repeat(&[b")"], closers)?;
        next = pending.pop();
        writer.buffer.extend(next.is_some().then_some(b','));
    }
    writer.flush()
}

struct Pending {
    value: Value,
    sort: SortId,
    /// The parentheses that close after it.
    closers: u64,
}

/// The spellings met so far, by tag, in pages.
#[derive(Default)]
struct Spellings(Vec<Vec<Option<Spelling>>>);

impl Spellings {
    #[inline]
    fn get(&mut self, job: Job, value: Value) -> Option<&Spelling> {
        const PAGE: usize = 1 << 12;
        let tag = value.tag()?;
        let (page, index) = (tag.0 as usize / PAGE, tag.0 as usize % PAGE);
        if self.0.get(page).and_then(|page| page.get(index)).is_none_or(Option::is_none) {
            self.0.resize_with(self.0.len().max(page + 1), Vec::new);
            let page = &mut self.0[page];
            page.resize_with(page.len().max(index + 1), || None);
            page[index] = Spelling::of(job, tag);
        }
        self.0[page][index].as_ref()
    }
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
            self.flush_if_full()?;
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

    #[inline]
    fn flush_if_full(&mut self) -> Result<(), Stop> {
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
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
