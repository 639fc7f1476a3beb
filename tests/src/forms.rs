//! A file gives the same result however an editor has saved it, in each of the three formats.

use crate::harness::{self, Tested};
use libtest_mimic::Trial;

/// A clean file. Its only accents are an `ï` in a comment and an `é` in a name.
#[derive(Clone, Copy)]
struct Sample {
    extension: &'static str,
    command: &'static [&'static str],
    text: &'static str,
    first_line: &'static str,
}

const SAMPLES: [Sample; 3] = [
    Sample {
        extension: "cac",
        command: &["run"],
        text: "-- naïve\nsort nat := zéro | s(nat)\nfun p(nat) : nat\n  | p(zéro) => zéro\n  | p(s(x)) => x\n\
               eval p(s(s(zéro)))\n",
        first_line: "s(zéro)",
    },
    Sample {
        extension: "rec",
        command: &["run"],
        text: "REC-SPEC P # naïve\nSORTS N\nCONS zéro : -> N\n s : N -> N\nOPNS p : N -> N\nVARS X : N\n\
               RULES p(s(X)) -> X\nEVAL p(s(s(zéro)))\nEND-SPEC\n",
        first_line: "s(zéro)",
    },
    Sample {
        extension: "ari",
        command: &["prove", "termination"],
        text: "; naïve\n(format TRS)\n(fun zéro 0)\n(fun s 1)\n(fun p 1)\n(rule (p (s x)) zéro)\n",
        first_line: "YES",
    },
];

type Save = fn(&str) -> Vec<u8>;

const FORMS: [(&str, Save); 13] = [
    ("clean", |text| text.into()),
    ("byte-order-mark", |text| format!("\u{FEFF}{text}").into()),
    ("crlf", |text| text.replace('\n', "\r\n").into()),
    ("cr", |text| text.replace('\n', "\r").into()),
    ("utf-16le", |text| utf16(&format!("\u{FEFF}{}", text.replace('\n', "\r\n")), u16::to_le_bytes)),
    ("utf-16be", |text| utf16(&format!("\u{FEFF}{text}"), u16::to_be_bytes)),
    ("utf-16le-unmarked", |text| utf16(text, u16::to_le_bytes)),
    ("utf-16be-unmarked", |text| utf16(text, u16::to_be_bytes)),
    ("latin-1-comment", |text| text.split('ï').map(str::as_bytes).collect::<Vec<_>>().join(&0xEF)),
    ("tabs", |text| text.replace(' ', "\t").into()),
    ("no-break-spaces", |text| text.replace(' ', "\u{A0}").into()),
    ("no-final-newline", |text| text.trim_end().into()),
    ("one-decomposed-accent", |text| text.replacen('é', "e\u{301}", 1).into()),
];

pub fn trials() -> Vec<Trial> {
    let mut trials = Vec::new();
    for sample in SAMPLES {
        let name = |form| format!("forms::{}::{form}", sample.extension);
        let file = move || format!("sample.{}", sample.extension);
        for (form, save) in FORMS {
            trials.push(Trial::test(name(form), move || sample.reads(&file(), &save(sample.text))));
        }
        let clean = sample.text.as_bytes();
        trials.push(Trial::test(name("upper-case-extension"), move || sample.reads(&file().to_uppercase(), clean)));
        trials.push(Trial::test(name("no-extension"), move || sample.reads("sample", clean)));
        trials.push(Trial::test(name("latin-1-name"), move || {
            let latin: Vec<u8> = sample.text.chars().map(|letter| letter as u8).collect();
            sample.run(&file(), &latin)?.expect(1, "", "is not UTF-8")
        }));
        trials.push(Trial::test(name("cut-utf-16"), move || {
            let whole = utf16(sample.text, u16::to_le_bytes);
            sample.run(&file(), &whole[..whole.len() - 1])?.expect(1, "", "it looks like UTF-16, but is damaged")
        }));
    }
    trials
}

impl Sample {
    fn run(self, name: &str, bytes: &[u8]) -> Tested<harness::Outcome> {
        harness::run(harness::cac(harness::folder(&[(name, bytes)])?.path()).args(self.command).arg(name))
    }

    fn reads(self, name: &str, bytes: &[u8]) -> Tested {
        let outcome = self.run(name, bytes)?;
        let right = outcome.status == Some(0) && outcome.stdout.lines().next() == Some(self.first_line);
        if right { Ok(()) } else { Err(outcome.fault(&format!("expected {}", self.first_line))) }
    }
}

fn utf16(text: &str, unit: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(unit).collect()
}
