//! Bringing a file's values to the types of its schema. What cannot be brought there is noted and
//! gets a stand-in, so that the rest of the file can still be judged.

use paneld_base::text::{fold, nearest, quote};
use serde_json::{Map, Value};

use super::mistakes::{Mistakes, Wording};
use super::{child, quantity, whole_or_fraction};

pub struct Conformer<'a> {
    pub schema: &'a Value,
    pub mistakes: &'a mut Mistakes,
}

/// One type that a value may have, and the part of the schema that says more of it.
#[derive(Clone, Copy)]
struct Form<'a> {
    kind: &'a str,
    schema: &'a Value,
}

impl<'a> Form<'a> {
    fn words(self) -> impl Iterator<Item = &'a str> {
        self.schema["enum"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    fn required(self) -> impl Iterator<Item = &'a str> {
        self.schema["required"].as_array().into_iter().flatten().filter_map(Value::as_str)
    }

    fn describe(self, is_alone: bool) -> String {
        match (self.kind, self.schema["maximum"].as_u64()) {
            ("string", _) if self.words().count() > 0 => {
                format!("one of {}", self.words().collect::<Vec<_>>().join(", "))
            }
            ("string", _) => if is_alone { "text in quotes" } else { "a name in quotes" }.into(),
            ("integer", Some(most)) => format!("a whole number from 0 to {most}"),
            ("integer", None) => "a whole number, 0 or more".into(),
            ("number", _) => "a number".into(),
            ("boolean", _) => "true or false".into(),
            ("array", _) => "a list".into(),
            _ => "an object".into(),
        }
    }

    /// A value that is neither a list nor an object. The error is a reason better than the list of forms.
    fn take(self, key: &str, value: &Value) -> Result<Value, Option<String>> {
        match (self.kind, value) {
            ("string", Value::String(text)) => {
                let fits = self.words().count() == 0 || self.words().any(|word| fold(word) == fold(text));
                fits.then(|| value.clone()).ok_or(None)
            }
            ("number" | "integer", Value::String(text)) => {
                self.take(key, &whole_or_fraction(quantity::read(&key.to_lowercase(), text)?))
            }
            ("number", Value::Number(_)) | ("boolean", Value::Bool(_)) => Ok(value.clone()),
            ("integer", _) => {
                let most = self.schema["maximum"].as_u64().unwrap_or(u32::MAX.into());
                match value.as_u64() {
                    Some(whole) if whole <= most => Ok(value.clone()),
                    Some(_) => Err(Some(format!("it must be from 0 to {most}"))),
                    None => Err(None),
                }
            }
            ("boolean", Value::String(text)) => match fold(text).as_str() {
                "true" | "yes" => Ok(true.into()),
                "false" | "no" => Ok(false.into()),
                _ => Err(None),
            },
            _ => Err(None),
        }
    }
}

impl<'a> Conformer<'a> {
    /// All but null, which always stands for a key that is left out.
    fn forms(&self, schema: &'a Value) -> Vec<Form<'a>> {
        if let Some(target) = schema["$ref"].as_str().and_then(|path| self.schema.pointer(path.strip_prefix('#')?)) {
            return self.forms(target);
        }
        if let Some(alternatives) = schema["anyOf"].as_array() {
            return alternatives.iter().flat_map(|alternative| self.forms(alternative)).collect();
        }
        let kinds = schema["type"].as_array().map_or(std::slice::from_ref(&schema["type"]), Vec::as_slice);
        kinds
            .iter()
            .filter_map(Value::as_str)
            .filter(|&kind| kind != "null")
            .map(|kind| Form { kind, schema })
            .collect()
    }

    fn stand_in(&self, schema: &'a Value) -> Value {
        let Some(&form) = self.forms(schema).first() else { return Value::Null };
        match form.kind {
            "string" => form.words().next().unwrap_or_default().into(),
            "boolean" => false.into(),
            "array" => Value::Array(Vec::new()),
            "object" => {
                let member = |name: &str| (name.to_string(), self.stand_in(&form.schema["properties"][name]));
                form.required().map(member).collect::<Map<_, _>>().into()
            }
            _ => 0.into(),
        }
    }

    fn is_left_out(&self, value: &Value, schema: &'a Value) -> bool {
        let takes_figures = |form: &Form| matches!(form.kind, "number" | "integer" | "object");
        let is_a_cell = || {
            let forms = self.forms(schema);
            forms.iter().any(takes_figures) && forms.iter().all(|form| form.kind != "string")
        };
        value.is_null() || (value.as_str().is_some_and(quantity::is_blank) && is_a_cell())
    }

    /// None if the value is a mistake.
    pub fn value(&mut self, key: &str, value: &Value, schema: &'a Value) -> Option<Value> {
        let (forms, mut reason) = (self.forms(schema), None);
        for &form in &forms {
            match (form.kind, value) {
                ("object", Value::Object(members)) => return Some(self.object(key, members, form).into()),
                ("array", Value::Array(items)) => return Some(self.list(key, items, &form.schema["items"])),
                ("array", Value::String(_)) => {
                    return Some(vec![self.value(key, value, &form.schema["items"])?].into());
                }
                _ => match form.take(key, value) {
                    Ok(taken) => return Some(taken),
                    Err(why) => reason = reason.or(why),
                },
            }
        }
        let allowed: Vec<_> = forms.iter().map(|form| form.describe(forms.len() == 1)).collect();
        self.mistakes.add_unread(key, Wording::But(reason.unwrap_or(format!("it must be {}", allowed.join(", or ")))));
        None
    }

    fn list(&mut self, key: &str, items: &[Value], schema: &'a Value) -> Value {
        let item = |(index, item)| {
            self.value(&format!("{key}[{index}]"), item, schema).unwrap_or_else(|| self.stand_in(schema))
        };
        items.iter().enumerate().map(item).collect()
    }

    /// The format's own keys count in any letter case. Those that the author chooses keep theirs.
    fn object(&mut self, key: &str, members: &Map<String, Value>, form: Form<'a>) -> Map<String, Value> {
        let (properties, any_other) = (&form.schema["properties"], &form.schema["additionalProperties"]);
        let (mut conformed, mut misspelt) = (Map::new(), Vec::new());
        for (written, value) in members {
            let lower = written.to_lowercase();
            let (name, schema) = match properties.get(&lower) {
                Some(schema) => (&lower, schema),
                None if any_other.is_object() => (written, any_other),
                None => {
                    let known: Vec<_> =
                        properties.as_object().into_iter().flatten().map(|(name, _)| name.as_str()).collect();
                    misspelt.extend(nearest(&lower, known.iter().copied()));
                    self.mistakes.add_unread(&child(key, &lower), Wording::Whole(unknown_key(key, &lower, &known)));
                    continue;
                }
            };
            if !self.is_left_out(value, schema) {
                let is_needed = any_other.is_object() || form.required().any(|required| required == name);
                let value =
                    self.value(&child(key, name), value, schema).or_else(|| is_needed.then(|| self.stand_in(schema)));
                conformed.extend(value.map(|value| (name.clone(), value)));
            }
        }
        for name in form.required() {
            if !conformed.contains_key(name) {
                let path = child(key, name);
                match misspelt.contains(&name) {
                    true => self.mistakes.pass_over(&path),
                    false => self.mistakes.add_unread(&path, Wording::Whole(format!("{path} is missing"))),
                }
                conformed.insert(name.into(), self.stand_in(&properties[name]));
            }
        }
        conformed
    }
}

pub fn unknown_key(section: &str, typed: &str, known: &[&str]) -> String {
    let guess = nearest(typed, known.iter().copied()).unwrap_or("");
    format!(
        "unknown key {}; did you mean \"{guess}\"? The keys here are {}",
        quote(&child(section, typed)),
        known.join(", ")
    )
}
