//! Converts a file's values to the types that its JSON Schema asks for, before serde sees them.
//!
//! This is where `"200 Hz"` becomes 200 and `"yes"` becomes true. serde stops at its first error, so a value that
//! cannot be converted is reported here and replaced with a placeholder. The remainder of the file can then still be
//! checked.

use paneld_base::text::{fold, nearest, quote};
use serde_json::{Map, Value};

use super::mistakes::{MistakeText, Mistakes, UnknownKeyPolicy};
use super::quantity::{self, ScalarError};
use super::{child, whole_or_fraction};

pub struct Conformer<'a> {
    pub schema: &'a Value,
    pub mistakes: &'a mut Mistakes,
}

/// One JSON type that a value may have, with the part of the schema that describes it.
#[derive(Clone, Copy)]
struct AllowedType<'a> {
    kind: &'a str,
    schema: &'a Value,
}

impl<'a> AllowedType<'a> {
    fn words(self) -> impl Iterator<Item = &'a str> {
        self.schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    fn required(self) -> impl Iterator<Item = &'a str> {
        self.schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    /// Describes the type for a message. `alternatives` is how many types the value may have.
    fn describe(self, alternatives: usize) -> String {
        match (self.kind, self.schema["maximum"].as_u64()) {
            ("string", _) if self.words().count() > 0 => {
                format!("one of {}", self.words().collect::<Vec<_>>().join(", "))
            }
            ("string", _) if alternatives == 1 => "text in quotes".into(),
            ("string", _) => "a name in quotes".into(),
            ("integer", Some(most)) => format!("a whole number from 0 to {most}"),
            ("integer", None) => "a whole number, 0 or more".into(),
            ("number", _) => "a number".into(),
            ("boolean", _) => "true or false".into(),
            ("array", _) => "a list".into(),
            _ => "an object".into(),
        }
    }

    /// Converts a value that is neither a list nor an object to this type.
    fn convert_scalar(self, key: &str, value: &Value) -> Result<Value, ScalarError> {
        match (self.kind, value) {
            ("string", Value::String(text)) => {
                let fits = self.words().count() == 0 || self.words().any(|word| fold(word) == fold(text));
                if fits { Ok(value.clone()) } else { Err(ScalarError::WrongType) }
            }
            ("number" | "integer", Value::String(text)) => {
                self.convert_scalar(key, &whole_or_fraction(quantity::read(&key.to_lowercase(), text)?))
            }
            ("number", Value::Number(_)) | ("boolean", Value::Bool(_)) => Ok(value.clone()),
            ("integer", _) => {
                let most = self.schema["maximum"].as_u64().unwrap_or(u32::MAX.into());
                match value.as_u64() {
                    Some(whole) if whole <= most => Ok(value.clone()),
                    Some(_) => Err(ScalarError::Invalid(format!("it must be from 0 to {most}"))),
                    None => Err(ScalarError::WrongType),
                }
            }
            ("boolean", Value::String(text)) => match fold(text).as_str() {
                "true" | "yes" => Ok(true.into()),
                "false" | "no" => Ok(false.into()),
                _ => Err(ScalarError::WrongType),
            },
            _ => Err(ScalarError::WrongType),
        }
    }
}

impl<'a> Conformer<'a> {
    /// Returns the types that `schema` allows. Null is omitted, because it always means that the key is left out.
    fn allowed_types(&self, schema: &'a Value) -> Vec<AllowedType<'a>> {
        if let Some(target) = schema["$ref"].as_str().and_then(|path| self.schema.pointer(path.strip_prefix('#')?)) {
            return self.allowed_types(target);
        }
        if let Some(alternatives) = schema["anyOf"].as_array() {
            return alternatives.iter().flat_map(|alternative| self.allowed_types(alternative)).collect();
        }
        let kinds = schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
        kinds
            .iter()
            .filter_map(Value::as_str)
            .filter(|&kind| kind != "null")
            .map(|kind| AllowedType { kind, schema })
            .collect()
    }

    /// Makes some value that serde accepts for `schema`.
    fn placeholder(&self, schema: &'a Value) -> Value {
        let Some(&allowed) = self.allowed_types(schema).first() else { return Value::Null };
        match allowed.kind {
            "string" => allowed.words().next().unwrap_or_default().into(),
            "boolean" => false.into(),
            "array" => Value::Array(Vec::new()),
            "object" => {
                let member = |name: &str| (name.to_string(), self.placeholder(&allowed.schema["properties"][name]));
                allowed.required().map(member).collect::<Map<_, _>>().into()
            }
            _ => 0.into(),
        }
    }

    /// Whether `value` means that the key is not given. A dash does so where the key takes a number and never text.
    fn is_left_out(&self, value: &Value, schema: &'a Value) -> bool {
        let takes_numbers = |allowed: &AllowedType| matches!(allowed.kind, "number" | "integer" | "object");
        let is_table_cell = || {
            let allowed_types = self.allowed_types(schema);
            allowed_types.iter().any(takes_numbers) && allowed_types.iter().all(|allowed| allowed.kind != "string")
        };
        value.is_null() || (value.as_str().is_some_and(quantity::is_blank) && is_table_cell())
    }

    /// Returns the converted value, or None after adding a mistake.
    pub fn value(&mut self, key: &str, value: &Value, schema: &'a Value) -> Option<Value> {
        let allowed_types = self.allowed_types(schema);
        let mut first_reason = None;
        for &allowed in &allowed_types {
            match (allowed.kind, value) {
                ("object", Value::Object(members)) => return Some(self.object(key, members, allowed).into()),
                ("array", Value::Array(items)) => return Some(self.list(key, items, &allowed.schema["items"])),
                // A string alone stands for a list of one.
                ("array", Value::String(_)) => {
                    return Some(vec![self.value(key, value, &allowed.schema["items"])?].into());
                }
                _ => match allowed.convert_scalar(key, value) {
                    Ok(converted) => return Some(converted),
                    Err(ScalarError::Invalid(reason)) => first_reason = first_reason.or(Some(reason)),
                    Err(ScalarError::WrongType) => {}
                },
            }
        }
        let reason = first_reason.unwrap_or_else(|| {
            let each: Vec<_> = allowed_types.iter().map(|allowed| allowed.describe(allowed_types.len())).collect();
            format!("it must be {}", each.join(", or "))
        });
        self.mistakes.add_unreadable(key, MistakeText::Reason(reason));
        None
    }

    fn list(&mut self, key: &str, items: &[Value], schema: &'a Value) -> Value {
        let mut conformed = Vec::with_capacity(items.len());
        for (index, item) in items.iter().enumerate() {
            if self.mistakes.is_full() {
                break;
            }
            let item = self.value(&format!("{key}[{index}]"), item, schema);
            conformed.push(item.unwrap_or_else(|| self.placeholder(schema)));
        }
        Value::Array(conformed)
    }

    /// The format's own keys are accepted in any letter case. Keys that the author chooses keep their case.
    fn object(&mut self, key: &str, members: &Map<String, Value>, allowed: AllowedType<'a>) -> Map<String, Value> {
        let properties = &allowed.schema["properties"];
        let additional = &allowed.schema["additionalProperties"];
        let mut conformed = Map::new();
        // These are the keys that the unknown ones were probably meant to be.
        let mut misspelt = Vec::new();
        for (written, value) in members {
            if self.mistakes.is_full() {
                return conformed;
            }
            let lower = written.to_lowercase();
            let (name, schema) = match properties.get(&lower) {
                Some(schema) => (&lower, schema),
                None if additional.is_object() => (written, additional),
                None if self.mistakes.unknown_keys == UnknownKeyPolicy::Ignore => {
                    self.mistakes.ignored.push(child(key, &lower));
                    continue;
                }
                None => {
                    let known: Vec<_> =
                        properties.as_object().into_iter().flatten().map(|(name, _)| name.as_str()).collect();
                    misspelt.extend(nearest(&lower, known.iter().copied()));
                    self.mistakes
                        .add_unreadable(&child(key, &lower), MistakeText::Sentence(unknown_key(key, &lower, &known)));
                    continue;
                }
            };
            if self.is_left_out(value, schema) {
                continue;
            }
            if let Some(value) = self.value(&child(key, name), value, schema) {
                conformed.insert(name.clone(), value);
            } else if additional.is_object() || allowed.required().any(|required| required == name) {
                conformed.insert(name.clone(), self.placeholder(schema));
            }
        }
        for name in allowed.required() {
            if !conformed.contains_key(name) {
                let path = child(key, name);
                if misspelt.contains(&name) {
                    // It has been reported as an unknown key.
                    self.mistakes.mark_unreadable(&path);
                } else {
                    self.mistakes.add_unreadable(&path, MistakeText::Sentence(format!("{path} is missing")));
                }
                conformed.insert(name.into(), self.placeholder(&properties[name]));
            }
        }
        conformed
    }
}

/// Returns the message for a key that `section` does not have, with the nearest of the `known` ones.
pub fn unknown_key(section: &str, typed: &str, known: &[&str]) -> String {
    let guess = nearest(typed, known.iter().copied()).unwrap_or("");
    format!(
        "unknown key {}; did you mean \"{guess}\"? The keys here are {}",
        quote(&child(section, typed)),
        known.join(", ")
    )
}
