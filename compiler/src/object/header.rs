//! Writes the C header of a library.

use super::interface::{Function, Interface, identifier};
use cac_runtime::catalog::Type;
use cac_schema::Signature;

/// `@` stands for the prefix, `$` for the prefix in capitals, and `%` for the functions of the exports.
const TEMPLATE: &str = include_str!("header.h");

pub fn write(signature: &Signature, interface: &Interface) -> String {
    let prefix = &interface.prefix;
    // The prefixes `a` and `A` must not give the same macros.
    let is_lower = !prefix.contains(|c: char| c.is_ascii_uppercase());
    let capitals = if is_lower { prefix.to_ascii_uppercase() } else { format!("{prefix}_C") };
    let functions: String = interface.functions.iter().map(|function| declare(signature, prefix, function)).collect();
    TEMPLATE.replace('@', prefix).replace('$', &capitals).replace("%\n", &functions)
}

fn declare(signature: &Signature, prefix: &str, function: &Function) -> String {
    let Function { export, source_name, name, stated } = function;
    let spell = |ty: &Type| ty.spell(signature, &export.params);
    let list = |open, items: &[String], close| match items {
        [] => String::new(),
        _ => format!("{open}{}{close}", items.join(", ")),
    };
    let inputs: Vec<String> = export.inputs.iter().map(spell).collect();
    let (params, inputs) = (list('[', &export.params, ']'), list('(', &inputs, ')'));
    let profile = comment(&format!("{source_name}{params}{inputs} : {}", spell(&export.output)));
    let ty = |&param: &usize| format!("const char *type{}_{}, ", param + 1, identifier(&export.params[param]));
    let arguments = (1..=export.inputs.len()).map(|number| format!("{prefix}_value x{number}, "));
    let arguments: String = stated.iter().map(ty).chain(arguments).collect();
    format!("\n/* {profile} */\nint {name}({prefix}_context *context, {arguments}{prefix}_value *out);\n")
}

/// A text that cannot end its comment, start another, join lines, or turn the text around it.
fn comment(text: &str) -> String {
    let spell = |c: char| match c {
        '*' | '\\' | '?' => format!("<{:02x}>", u32::from(c)),
        ' '..='~' => c.into(),
        _ if c.is_alphanumeric() => c.into(),
        _ => format!("<{:04x}>", u32::from(c)),
    };
    text.chars().map(spell).collect::<Vec<String>>().concat()
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_name_stays_text_in_a_comment() {
        assert_eq!(super::comment("a*/b??/\n\u{202e}é'"), "a<2a>/b<3f><3f>/<000a><202e>é'");
    }
}
