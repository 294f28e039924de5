//! Converts a file's syntax tree to a JSON value with its [`Location`]s, and finds the mistakes that do not depend on
//! what the file is for, such as a repeated key.

use std::collections::HashMap;
use std::fmt::{Display, Write};

use jsonc_parser::ast;
use jsonc_parser::common::Ranged;
use paneld_base::text::{plain_truncated, quote};
use serde_json::{Map, Value};

use super::location::Location;
use super::{LineError, MAX_MISTAKES_SHOWN, whole_or_fraction};

/// No valid key comes near this length. A longer one is cut, because every mistake inside it repeats it.
const MAX_KEY_CHARS: usize = 200;

pub struct Converter {
    /// The offset of each line break in the text.
    line_ends: Vec<usize>,
    /// The path of the node that is being converted, in lower case.
    path: String,
    pub errors: Vec<LineError>,
}

impl Converter {
    pub fn new(text: &str) -> Self {
        let line_ends = text.match_indices('\n').map(|(at, _)| at).collect();
        Self { line_ends, path: String::new(), errors: Vec::new() }
    }

    fn line_of(&self, node: &impl Ranged) -> usize {
        self.line_ends.partition_point(|&end| end < node.start()) + 1
    }

    /// Errors come in the order of their lines, so one more than is shown is enough to know that there are more.
    fn refuse(&mut self, line: usize, describe: impl FnOnce(&str) -> String) {
        if self.errors.len() <= MAX_MISTAKES_SHOWN {
            self.errors.push(LineError { line, text: describe(&self.path) });
        }
    }

    fn refuse_value(&mut self, line: usize, problem: impl Display) {
        self.refuse(line, |path| format!("{} {problem}", plain_truncated(path, MAX_KEY_CHARS)));
    }

    pub fn convert(&mut self, node: ast::Value) -> (Value, Location) {
        let line = self.line_of(&node);
        let mut inner = Vec::new();
        let value = match node {
            ast::Value::NullKeyword(_) => Value::Null,
            ast::Value::BooleanLit(literal) => literal.value.into(),
            ast::Value::NumberLit(literal) => match literal.value.parse::<f64>() {
                Ok(number) if number.is_finite() => whole_or_fraction(number),
                _ => {
                    self.refuse_value(line, "is too large a number");
                    Value::Null
                }
            },
            ast::Value::StringLit(literal) => {
                if literal.value.contains('\u{fffd}') {
                    self.refuse_value(line, "is in a legacy code page; save the file as UTF-8");
                }
                literal.value.trim().into()
            }
            ast::Value::Array(list) => Value::Array(self.items(list, &mut inner)),
            ast::Value::Object(object) => Value::Object(self.members(object, &mut inner)),
        };
        (value, Location { name: Box::default(), line, inner: inner.into() })
    }

    fn items(&mut self, list: ast::Array, locations: &mut Vec<Location>) -> Vec<Value> {
        let parent_length = self.path.len();
        let mut items = Vec::with_capacity(list.elements.len());
        locations.reserve_exact(list.elements.len());
        for (index, node) in list.elements.into_iter().enumerate() {
            // Writing to a string cannot fail.
            let _ = write!(self.path, "[{index}]");
            let (item, location) = self.convert(node);
            items.push(item);
            locations.push(location);
            self.path.truncate(parent_length);
        }
        items
    }

    fn members(&mut self, object: ast::Object, locations: &mut Vec<Location>) -> Map<String, Value> {
        let parent_length = self.path.len();
        let mut members = Map::with_capacity(object.properties.len());
        locations.reserve_exact(object.properties.len());
        let mut first_lines = HashMap::new();
        for member in object.properties {
            let name = cut_short(member.name.as_str().trim());
            let lower = name.to_lowercase();
            let line = self.line_of(&member);
            self.path.extend([if parent_length == 0 { "" } else { "." }, &lower]);
            if let Some(first) = first_lines.get(&lower) {
                self.refuse(line, |path| format!("{} is repeated; it first stands on line {first}", quote(path)));
            } else {
                let (value, location) = self.convert(member.value);
                members.insert(name, value);
                locations.push(Location { name: lower.as_str().into(), ..location });
                first_lines.insert(lower, line);
            }
            self.path.truncate(parent_length);
        }
        members
    }
}

fn cut_short(key: &str) -> String {
    match key.char_indices().nth(MAX_KEY_CHARS) {
        Some((end, _)) => format!("{}…", &key[..end]),
        None => key.into(),
    }
}
