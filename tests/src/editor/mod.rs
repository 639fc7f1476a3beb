//! The language server, over JSON-RPC, and the TextMate grammar.

mod client;

use crate::harness::{self, Tested};
use client::{Client, position, text};
use libtest_mimic::Trial;
use serde_json::{Value, json};
use std::path::Path;

const NAT: &str = "sort nat := 0 | s(nat)
fun double(nat) : nat | double(0) => 0 | double(s(n)) => s(s(double(n)))
";

/// `spin` never ends, and `grow` never stops taking memory. The next line is number 6.
const RUNAWAY: &str = "sort nat := 0 | s(nat)
sort tree := leaf | node(tree, tree)
trusted fun spin(nat) : nat | spin(n) => spin(n)
trusted fun grow(tree) : tree | grow(t) => grow(node(t, t))
def eq (x y : nat) : Type := forall (P : nat -> Type), P x -> P y
def refl (x : nat) : eq x x := \\P p => p
";

pub fn trials() -> Vec<Trial> {
    let tests: [(&str, fn() -> _); 13] = [
        ("diagnostics", diagnostics),
        ("hover", hover),
        ("definition", definition),
        ("families-and-cases", families_and_cases),
        ("imports", imports),
        ("results", results),
        ("positions", positions),
        ("other-formats", other_formats),
        ("runaway-evaluation", runaway_evaluation),
        ("runaway-check", runaway_check),
        ("limits", limits),
        ("malformed-messages", malformed_messages),
        ("grammar", grammar),
    ];
    tests.into_iter().map(|(name, test)| Trial::test(format!("editor::{name}"), test)).collect()
}

fn diagnostics() -> Tested {
    let mut client = Client::start(&[], &[])?;
    client.open("a.cac", &format!("{NAT}eval triple(1)\nassert double(1) == 3"));
    let found = client.diagnostics("a.cac", 2);
    assert_eq!(
        found,
        [
            "2:5-2:11 scope: unknown name `triple`",
            "3:7-3:21 assert: the assertion fails: its sides have different normal forms"
        ]
    );
    client.change("a.cac", 2, json!({ "range": { "start": position(2, 5), "end": position(2, 9) }, "text": "doub" }));
    assert_eq!(client.diagnostics("a.cac", 1), found[1..]);
    client.change("a.cac", 3, json!({ "text": NAT }));
    assert_eq!(client.published("a.cac").len(), 0);
    client.shut_down()
}

fn hover() -> Tested {
    let mut client = Client::start(&[], &[])?;
    client.open("a.cac", &format!("{NAT}def f (k : nat) : nat -> nat := \\j => double(?goal)"));
    assert_eq!(client.hover("a.cac", 2, 40), "2:38-2:44 double : nat -> nat");
    assert_eq!(client.hover("a.cac", 2, 33), "2:33-2:34 j : nat");
    assert_eq!(client.hover("a.cac", 1, 68), "1:68-1:69 n : nat");
    assert_eq!(client.hover("a.cac", 2, 46), "2:45-2:50 ?goal : nat\nk : nat\nj : nat");
    assert_eq!([client.hover("a.cac", 2, 30), client.hover("a.cac", 99, 99)], ["none", "none"]);
    client.shut_down()
}

fn definition() -> Tested {
    let mut client = Client::start(&["-I", "my lib"], &[("my lib/b.cac", "\u{FEFF}/- e\u{301} -/ sort b := c\r\n")])?;
    client.open("a.cac", "import b\nimport std.nat\neval c\neval \\x => add(x, 1)");
    assert_eq!(client.definition("a.cac", 2, 5), (client.uri("my lib/b.cac"), "0:19-0:20".into()));
    assert_eq!(client.definition("a.cac", 0, 7), (client.uri("my lib/b.cac"), "0:0-0:0".into()));
    assert_eq!(client.definition("a.cac", 3, 15), (client.uri("a.cac"), "3:6-3:7".into()));
    let (uri, range) = client.definition("a.cac", 3, 11);
    let copy = std::fs::read_to_string(&uri["file://".len()..])?;
    let line = copy.lines().position(|line| line.starts_with("fun add(")).unwrap();
    assert_eq!(range, format!("{line}:4-{line}:7"));
    client.shut_down()
}

fn families_and_cases() -> Tested {
    const TEXT: &str = "sort vec : nat -> Type := vnil : vec 0 | vcons{n : nat}(nat, vec n) : vec s(n)
sort point := at(x : nat, y : nat)
fun head{n : nat}(vec s(n)) : nat | head(v) => match v with | vcons(a, rest) => a end
eval \\(p : point) => double(double(point.x(p)))
";
    let mut client = Client::start(&[], &[])?;
    client.open("a.cac", &format!("{NAT}{TEXT}"));
    assert_eq!(client.hover("a.cac", 4, 71), "4:71-4:75 rest : vec n");
    assert_eq!(client.hover("a.cac", 4, 80), "4:80-4:81 a : nat");
    assert_eq!(client.hover("a.cac", 5, 35), "5:35-5:42 point.x : point -> nat");
    assert_eq!(client.definition("a.cac", 5, 35).1, "3:17-3:18");
    assert_eq!(client.definition("a.cac", 4, 80).1, "4:68-4:69");
    client.change("a.cac", 2, json!({ "text": format!("{NAT}{TEXT}rule double(0) => 1") }));
    assert_eq!(
        client.diagnostics("a.cac", 1),
        ["6:5-6:19 confluence: the rules of `double` are not confluent: `double(0)` gives both `0` and `1`"]
    );
    client.shut_down()
}

fn imports() -> Tested {
    let mut client = Client::start(&[], &[("b.cac", "import c\n")])?;
    client.open("a.cac", "-- a\nimport b\n");
    assert_eq!(client.diagnostics("a.cac", 1), ["1:7-1:8 import: in an imported file: cannot find `c`"]);
    client.open("c.cac", NAT);
    assert_eq!(client.published("a.cac").len(), 0);
    client.change("c.cac", 2, json!({ "text": format!("{NAT}assert 1 == 2") }));
    assert_eq!(client.published("a.cac").len(), 0);
    let error = client.published("a.cac").remove(0);
    assert_eq!(error["relatedInformation"][0]["location"]["uri"], client.uri("c.cac"));
    client.close("c.cac");
    assert_eq!(client.diagnostics("a.cac", 1), ["1:7-1:8 import: in an imported file: cannot find `c`"]);
    client.write_file("c.cac", NAT);
    client.notify("workspace/didChangeWatchedFiles", json!({ "changes": [{ "uri": client.uri("c.cac"), "type": 1 }] }));
    assert_eq!(client.published("a.cac").len(), 0);
    client.shut_down()
}

fn results() -> Tested {
    let mut client = Client::start(&[], &[])?;
    let tree = "sort t := l | b(t, t)\nfun full(nat) : t | full(0) => l | full(s(k)) => b(full(k), full(k))";
    let huge = format!("eval full(15)\neval {}", "9".repeat(5000));
    client.open("a.cac", &format!("{NAT}eval double(21)\ncheck double\neval double(300000)\n{tree}\n{huge}"));
    let hints = client.hints("a.cac", 0);
    assert_eq!(hints[..3], ["2:15 = 42", "3:12 : nat -> nat", "4:19 = 600000"]);
    assert!(hints[3].starts_with("7:13 = b(b(") && hints[4].starts_with("8:5005 = 999"), "{hints:?}");
    assert!(hints[3..].iter().all(|hint| hint.contains('…') && hint.chars().count() < 100), "{hints:?}");
    client.shut_down()
}

fn positions() -> Tested {
    let source = "\u{FEFF}sort 𝔸 := e\u{301}\r\n-- \u{2028}\r/- 😀\u{A0}e\u{301} -/ eval e\u{301}\r\n";
    for (encoding, declared, used) in
        [("utf-16", [12, 14], [17, 19]), ("utf-8", [16, 19], [21, 24]), ("utf-32", [11, 13], [16, 18])]
    {
        let mut client = Client::spawn(&[], &[])?;
        let offered = if encoding == "utf-16" { Value::Null } else { json!(["latin-1", encoding, "utf-16"]) };
        let refresh = json!({ "inlayHint": { "refreshSupport": true } });
        let capabilities = json!({ "general": { "positionEncodings": offered }, "workspace": refresh });
        assert_eq!(client.initialize(capabilities)["positionEncoding"], encoding);
        client.open("a.cac", source);
        let ([start, end], [first, last]) = (used, declared);
        assert_eq!(client.hover("a.cac", 2, start), format!("2:{start}-2:{end} e\u{301} : 𝔸"));
        assert_eq!(client.definition("a.cac", 2, start).1, format!("0:{first}-0:{last}"));
        assert_eq!(client.hints("a.cac", 0), [format!("2:{end} = é")]);
        let range = json!({ "start": position(2, start), "end": position(2, 99) });
        client.change("a.cac", 2, json!({ "range": range, "text": "zzz" }));
        assert_eq!(client.diagnostics("a.cac", 1), [format!("2:{start}-2:{} scope: unknown name `zzz`", start + 3)]);
        client.shut_down()?;
    }
    Ok(())
}

fn other_formats() -> Tested {
    let mut client = Client::start(&[], &[])?;
    client.open("a.rec", "REC-SPEC A\nSORTS S\nCONS a : -> S\nOPNS f : -> S\nRULES f -> a\nEVAL f\nEND-SPEC");
    assert_eq!(client.hints("a.rec", 0), ["5:6 = a"]);
    client.open("a.ari", "(format TRS)");
    assert_eq!(client.published("a.ari").len(), 0);
    client.shut_down()
}

/// The time limit lies beyond the deadline of the test, so only a cancellation can let it pass.
fn runaway_evaluation() -> Tested {
    let mut client = Client::start(&["--timeout", "1000"], &[])?;
    #[cfg(target_os = "linux")]
    let idle = client.threads();
    client.open("a.cac", &format!("{RUNAWAY}eval spin(0)\neval s(1)\neval zzz"));
    assert_eq!(client.diagnostics("a.cac", 1), ["8:5-8:8 scope: unknown name `zzz`"]);
    assert_eq!(client.hints("a.cac", 1), ["6:12 (running)", "7:9 = 2"]);
    assert_eq!(client.hover("a.cac", 6, 5), "6:5-6:9 spin : nat -> nat");
    client.change("a.cac", 2, json!({ "text": format!("{RUNAWAY}eval 7\neval spin(1)") }));
    assert_eq!(client.hints("a.cac", 1), ["6:6 = 7", "7:12 (running)"]);
    client.close("a.cac");
    #[cfg(target_os = "linux")]
    client.await_threads(idle);
    client.open("b.cac", &format!("{RUNAWAY}eval spin(0)"));
    assert_eq!(client.hints("b.cac", 1), ["6:12 (running)"]);
    client.shut_down()
}

/// An import, a definition and a cited theorem are all checked before the terms that follow them.
fn runaway_check() -> Tested {
    let claim = "eq spin(0) 0 := refl 0";
    let mut client = Client::start(&["--timeout", "1000"], &[("b.cac", &format!("{RUNAWAY}theorem t : {claim}"))])?;
    client.open("a.cac", &format!("import b\ndef d : {claim}\ntheorem u : {claim}\ncheck u\neval zzz"));
    assert_eq!(client.diagnostics("a.cac", 1), ["4:5-4:8 scope: unknown name `zzz`"]);
    assert_eq!(client.hover("a.cac", 3, 6), "3:6-3:7 u : eq spin(0) 0");
    assert_eq!(client.hang_up()?, Some(1));
    Ok(())
}

fn limits() -> Tested {
    for (options, term, error) in [
        (["--timeout", "2"], "spin(0)", "6:5-6:12 limit: the time limit was reached"),
        (["--memory", "32M"], "grow(leaf)", "6:5-6:15 limit: the memory limit was reached"),
    ] {
        let mut client = Client::start(&options, &[])?;
        client.open("a.cac", &format!("{RUNAWAY}eval {term}\neval s(1)"));
        assert_eq!(client.diagnostics("a.cac", 1), [error]);
        assert_eq!(client.hints("a.cac", 0), ["7:9 = 2"]);
        client.shut_down()?;
    }
    Ok(())
}

fn malformed_messages() -> Tested {
    let mut client = Client::spawn(&[], &[])?;
    let code = |response: Value| response["error"]["code"].clone();
    assert_eq!(code(client.request("shutdown", Value::Null)), -32002);
    client.initialize(Value::Null);
    let nested = "[".repeat(100_000);
    let bodies = [("{", -32700), (&nested, -32700), ("[1, \"a\"]", -32600), ("{\"id\": 1}", -32600)];
    for (body, expected) in bodies.into_iter().chain([("{\"id\": 1.5, \"method\": \"shutdown\"}", -32600)]) {
        client.send(body);
        assert_eq!(code(client.receive(|message| message.get("error").is_some())), expected);
    }
    for frame in ["Content-Length: many\r\n\r\n{}", "Content-Length: 99999999999999\r\n\r\n", "hello\r\n\r\n"] {
        client.send_raw(frame);
        assert_eq!(code(client.receive(|message| message.get("error").is_some())), -32700);
    }
    assert_eq!(code(client.request("textDocument/rename", json!({}))), -32601);
    assert_eq!(code(client.request("textDocument/hover", json!(7))), -32602);
    client.open("a.cac", NAT);
    let params = json!({ "textDocument": { "uri": client.uri("a.cac") }, "position": { "line": -1 } });
    assert_eq!(code(client.request("textDocument/hover", params)), -32602);
    client.notify("unknown", Value::Null);
    client.change("a.cac", 2, json!({ "range": { "start": position(1, 0), "end": position(0, 0) }, "text": "" }));
    let logged = client.receive(|message| message["method"] == "window/logMessage");
    assert!(text(&logged["params"]["message"]).contains("these changes do not apply"));
    assert_eq!(client.hover("a.cac", 0, 5), "0:5-0:8 nat : Type");
    client.shut_down()
}

fn grammar() -> Tested {
    let read = |name: &str| serde_json::from_str::<Value>(&harness::read(&Path::new("editors/vscode").join(name)));
    let offered = read("package.json")?["contributes"].take();
    assert_eq!(read(text(&offered["languages"][0]["configuration"]))?["comments"]["lineComment"], "--");
    let grammar = read(text(&offered["grammars"][0]["path"]))?;
    assert_eq!(grammar["scopeName"], offered["grammars"][0]["scopeName"]);
    let patterns = grammar["patterns"].as_array().unwrap().iter().filter_map(|pattern| pattern["match"].as_str());
    let listed: Vec<&str> = patterns.flat_map(|pattern| pattern.split(['(', '|', ')'])).collect();
    let lexer = harness::read(Path::new("frontend/src/lexer.rs"));
    let arms = lexer.lines().filter(|line| line.trim_start().starts_with('"') && line.contains(" => "));
    let spellings = arms.flat_map(|arm| arm.split('"').skip(1).step_by(2));
    let keywords: Vec<&str> = spellings.filter(|word| word.starts_with(char::is_alphabetic)).collect();
    assert!(keywords.contains(&"forall") && keywords.contains(&"infixr"), "{keywords:?}");
    assert_eq!(keywords.into_iter().find(|keyword| !listed.contains(keyword)), None);
    Ok(())
}
