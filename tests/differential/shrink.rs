//! Makes a failing program smaller, by dropping lines and replacing terms with their parts.
//!
//! It knows nothing of types: a candidate that the checker rejects fails in another way, and is passed over.

use crate::Program;
use std::ops::Range;

/// `fails` is asked at most `attempts` times.
pub fn shrink(mut program: Program, mut attempts: usize, mut fails: impl FnMut(&Program) -> bool) -> Program {
    let mut improves =
        |candidate: &Program| attempts.checked_sub(1).inspect(|&left| attempts = left).is_some() && fails(candidate);
    loop {
        let before = program.text.len();
        for line in (1..=program.text.lines().count()).rev() {
            let candidate = program.without_lines(&[line]);
            if improves(&candidate) {
                program = candidate;
            }
        }
        let mut position = 0;
        while let Some(term) = compounds(&program.text).into_iter().nth(position) {
            let text = &program.text;
            let replace =
                |part: &str| Program { text: [&text[..term.start], part, &text[term.end..]].concat(), ..program };
            match parts(&text[term.clone()]).into_iter().map(replace).find(|candidate| improves(candidate)) {
                Some(candidate) => program = candidate,
                None => position += 1,
            }
        }
        if program.text.len() == before {
            return program;
        }
    }
}

/// Each call and each text in parentheses that declares nothing, outer ones first.
fn compounds(text: &str) -> Vec<Range<usize>> {
    let (mut found, mut open, mut start, mut brackets) = (Vec::new(), Vec::new(), 0, 0);
    for (at, byte) in text.bytes().enumerate() {
        match byte {
            b'[' => brackets += 1,
            b']' => brackets -= 1,
            _ if brackets > 0 || is_in_name(byte.into()) => {}
            _ => {
                match byte {
                    b'(' => open.push(start),
                    b')' => found.extend(open.pop().map(|start| start..at + 1)),
                    _ => {}
                }
                start = at + 1;
            }
        }
    }
    let declares = |range: &Range<usize>| {
        let line = text[..range.start].rsplit('\n').next().unwrap_or_default();
        let is_binder =
            text[range.clone()].split_once(" : ").is_some_and(|(name, _)| name[1..].chars().all(is_in_name));
        is_binder || ["sort ", "fun ", "trusted ", "theorem "].iter().any(|word| line.starts_with(word))
    };
    found.retain(|range| !declares(range));
    found.sort_by_key(|range| range.start);
    found
}

/// What may stand for a compound, shortest first.
fn parts(compound: &str) -> Vec<&str> {
    const MOST: usize = 12;
    let inner = compounds(compound)
        .into_iter()
        .filter(|range| range.len() < compound.len())
        .take(MOST)
        .map(|range| &compound[range]);
    let words = compound.split(|c| !is_in_name(c)).skip(1).filter(|word| !word.is_empty()).take(MOST);
    let mut parts: Vec<&str> = words.chain(inner).chain(["0"]).collect();
    parts.sort_by_key(|part| (part.len(), *part));
    parts.dedup();
    parts
}

fn is_in_name(c: char) -> bool {
    c.is_ascii_alphanumeric() || matches!(c, '_' | '.')
}
