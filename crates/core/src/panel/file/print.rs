//! Prints a profile in format 2 as a person would write it, with one row of the datasheet on each line.

use serde_json::Value;

use super::format2::Format2;
use crate::document::whole_or_fraction;

/// A list or an object is broken over several lines if it would reach this width.
const WIDTH: usize = 116;

pub fn text(file: &Format2) -> String {
    let mut value = serde_json::json!(file);
    simplify(&mut value);
    if let Some(sections) = value.as_object_mut() {
        // `signals` and `sequence` are required even if they are empty.
        sections.retain(|key, section| key == "signals" || key == "sequence" || !is_empty(section));
    }
    lay_out(&value, 0) + "\n"
}

fn is_empty(value: &Value) -> bool {
    value.as_array().is_some_and(Vec::is_empty)
        || value.as_object().is_some_and(|members| members.is_empty())
        || value == ""
}

/// Removes the keys that are null, and writes whole numbers without a decimal point.
fn simplify(value: &mut Value) {
    match value {
        Value::Object(members) => {
            members.retain(|_, member| !member.is_null());
            for member in members.values_mut() {
                simplify(member);
            }
        }
        Value::Array(items) => {
            for item in items {
                simplify(item);
            }
        }
        Value::Number(number) => *value = whole_or_fraction(number.as_f64().unwrap_or_default()),
        _ => {}
    }
}

fn lay_out(value: &Value, depth: usize) -> String {
    let (parts, open, close): (Vec<_>, _, _) = match value {
        Value::Object(members) => {
            let member =
                |(key, member): (&String, _)| format!("{}: {}", Value::from(key.as_str()), lay_out(member, depth + 1));
            (members.iter().map(member).collect(), "{ ", " }")
        }
        Value::Array(items) => (items.iter().map(|item| lay_out(item, depth + 1)).collect(), "[", "]"),
        scalar => return scalar.to_string(),
    };
    let line = format!("{open}{}{close}", parts.join(", "));
    // The file itself and its longer top-level sections always get a line for each member.
    let is_section = depth == 0 || (depth == 1 && (parts.len() > 2 || line.len() > WIDTH / 2));
    if !is_section && line.len() < WIDTH && !line.contains('\n') {
        return line;
    }
    let indent = "  ".repeat(depth);
    let rows: Vec<_> = parts.iter().map(|part| format!("{indent}  {part}")).collect();
    format!("{}\n{}\n{indent}{}", open.trim(), rows.join(",\n"), close.trim())
}
