//! Evaluates one cell of device tree source, or the condition of an `#if`: a number, a macro, or a C expression.
//!
//! `expression` calls itself once for each level of precedence, and `operand` handles brackets and macros.

use std::collections::HashMap;

/// How deeply brackets and macros may nest.
const MAX_DEPTH: u32 = 32;
/// C's binary operators, from the lowest precedence to the highest.
const OPERATORS: [&[&str]; 10] = [
    &["||"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", "<=", ">", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

pub struct CellEvaluator<'a> {
    pub defines: &'a HashMap<String, String>,
    /// How many more bytes may be evaluated in the whole file. This stops macros that expand exponentially.
    pub budget: usize,
    /// The value of a name that is no macro. C takes it as 0 in a condition, but in a cell it is unknown.
    pub undefined: Option<i64>,
}

/// Parses a C integer: decimal, octal or hexadecimal, with any suffix.
fn parse_integer(word: &str) -> Option<i64> {
    let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
    match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(hex) => i64::from_str_radix(hex, 16).ok(),
        None => i64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok(),
    }
}

/// Returns the longest operator that `text` starts with, so that `<<` is not taken for `<`.
fn operator_at(text: &str) -> Option<&'static str> {
    let all = OPERATORS.into_iter().flatten().copied();
    all.filter(|operator| text.starts_with(operator)).max_by_key(|operator| operator.len())
}

/// Takes a name or a number, which may be empty.
fn take_word<'a>(text: &mut &'a str) -> &'a str {
    let rest = text.trim_start();
    let (word, after) =
        rest.split_at(rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len()));
    *text = after;
    word
}

impl CellEvaluator<'_> {
    /// Returns the value of `text`, or `None` if it cannot be worked out from this file.
    pub fn value(&mut self, mut text: &str, depth: u32) -> Option<i64> {
        self.budget = self.budget.checked_sub(text.len())?;
        self.expression(&mut text, 0, depth).filter(|_| text.trim().is_empty())
    }

    fn expression(&mut self, text: &mut &str, precedence: usize, depth: u32) -> Option<i64> {
        let Some(operators) = OPERATORS.get(precedence) else { return self.operand(text, depth) };
        let mut left = self.expression(text, precedence + 1, depth)?;
        while let Some(operator) = operator_at(text.trim_start()).filter(|operator| operators.contains(operator)) {
            *text = &text.trim_start()[operator.len()..];
            let right = self.expression(text, precedence + 1, depth)?;
            left = match operator {
                "||" => (left != 0 || right != 0).into(),
                "&&" => (left != 0 && right != 0).into(),
                "==" => (left == right).into(),
                "!=" => (left != right).into(),
                "<" => (left < right).into(),
                "<=" => (left <= right).into(),
                ">" => (left > right).into(),
                ">=" => (left >= right).into(),
                "|" => left | right,
                "^" => left ^ right,
                "&" => left & right,
                "<<" => left.checked_shl(right.try_into().ok()?)?,
                ">>" => left.checked_shr(right.try_into().ok()?)?,
                "+" => left.checked_add(right)?,
                "-" => left.checked_sub(right)?,
                "*" => left.checked_mul(right)?,
                "/" => left.checked_div(right)?,
                _ => left.checked_rem(right)?,
            };
        }
        Some(left)
    }

    fn operand(&mut self, text: &mut &str, depth: u32) -> Option<i64> {
        let depth = depth + 1;
        if depth >= MAX_DEPTH {
            return None;
        }
        let rest = text.trim_start();
        if let Some(inner) = rest.strip_prefix('(') {
            *text = inner;
            let value = self.expression(text, 0, depth)?;
            *text = text.trim_start().strip_prefix(')')?;
            return Some(value);
        }
        if let Some(negated) = rest.strip_prefix('!') {
            *text = negated;
            return Some((self.operand(text, depth)? == 0).into());
        }
        match take_word(text) {
            "" => None,
            "defined" => self.is_defined(text).map(i64::from),
            word if word.starts_with(|c: char| c.is_ascii_digit()) => parse_integer(word),
            word => match self.defines.get(word) {
                Some(expansion) => self.value(expansion, depth),
                None => self.undefined,
            },
        }
    }

    /// Takes the argument of `defined`, which may be in brackets.
    fn is_defined(&self, text: &mut &str) -> Option<bool> {
        let Some(inner) = text.trim_start().strip_prefix('(') else {
            return Some(self.defines.contains_key(take_word(text)));
        };
        let (name, after) = inner.split_once(')')?;
        *text = after;
        Some(self.defines.contains_key(name.trim()))
    }
}
