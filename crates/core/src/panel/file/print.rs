//! A profile laid out as people write one: a row of the datasheet on each line.

use serde_json::Value;

use super::format2::Format2;
use crate::document::whole_or_fraction;

const WIDTH: usize = 116;

pub fn text(file: &Format2) -> String {
    let mut value = serde_json::json!(file);
    tidy(&mut value);
    // These two are required, however empty.
    value
        .as_object_mut()
        .into_iter()
        .for_each(|all| all.retain(|key, value| ["signals", "sequence"].contains(&key.as_str()) || !is_empty(value)));
    laid_out(&value, 0) + "\n"
}

fn is_empty(value: &Value) -> bool {
    value.as_array().is_some_and(Vec::is_empty)
        || value.as_object().is_some_and(|members| members.is_empty())
        || value == ""
}

fn tidy(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            members.values_mut().for_each(tidy);
        }
        Value::Array(items) => items.iter_mut().for_each(tidy),
        Value::Number(number) => *value = whole_or_fraction(number.as_f64().unwrap_or_default()),
        _ => {}
    }
}

fn laid_out(value: &Value, depth: usize) -> String {
    let (parts, open, close): (Vec<_>, _, _) = match value {
        Value::Object(members) => {
            let member =
                |(key, member): (&String, _)| format!("{}: {}", Value::from(key.as_str()), laid_out(member, depth + 1));
            (members.iter().map(member).collect(), "{ ", " }")
        }
        Value::Array(items) => (items.iter().map(|item| laid_out(item, depth + 1)).collect(), "[", "]"),
        plain => return plain.to_string(),
    };
    let line = format!("{open}{}{close}", parts.join(", "));
    let is_section = depth == 0 || (depth == 1 && (parts.len() > 2 || line.len() > WIDTH / 2));
    if !is_section && line.len() < WIDTH && !line.contains('\n') {
        return line;
    }
    let indent = "  ".repeat(depth);
    let rows: Vec<_> = parts.iter().map(|part| format!("{indent}  {part}")).collect();
    format!("{}\n{}\n{indent}{}", open.trim(), rows.join(",\n"), close.trim())
}
