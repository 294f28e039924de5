//! Evaluates one cell of device tree source: a number, a macro, or arithmetic in brackets.
//!
//! `expression` calls itself once for each level of precedence, and `operand` handles brackets and macros.

use std::collections::HashMap;

/// How deeply brackets and macros may nest.
const MAX_DEPTH: u32 = 32;
/// C's binary operators, from the lowest precedence to the highest.
const OPERATORS: [&[&str]; 6] = [&["|"], &["^"], &["&"], &["<<", ">>"], &["+", "-"], &["*", "/", "%"]];

pub struct CellEvaluator<'a> {
    pub defines: &'a HashMap<String, String>,
    /// How many more bytes may be evaluated in the whole file. This stops macros that expand exponentially.
    pub budget: usize,
}

/// Parses a C integer: decimal, octal or hexadecimal, with any suffix.
fn parse_integer(word: &str) -> Option<i64> {
    let digits = word.trim_end_matches(['u', 'U', 'l', 'L']);
    match digits.strip_prefix("0x").or(digits.strip_prefix("0X")) {
        Some(hex) => i64::from_str_radix(hex, 16).ok(),
        None => i64::from_str_radix(digits, if digits.starts_with('0') { 8 } else { 10 }).ok(),
    }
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
        while let Some((operator, rest)) =
            operators.iter().find_map(|&operator| Some((operator, text.trim_start().strip_prefix(operator)?)))
        {
            *text = rest;
            let right = self.expression(text, precedence + 1, depth)?;
            left = match operator {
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
        let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && c != '_').unwrap_or(rest.len());
        let (word, after) = rest.split_at(end);
        *text = after;
        if word.starts_with(|c: char| c.is_ascii_digit()) {
            parse_integer(word)
        } else {
            self.value(self.defines.get(word)?, depth)
        }
    }
}
