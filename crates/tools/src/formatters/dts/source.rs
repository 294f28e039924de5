//! Builds device tree source, and lays it out as the kernel's own files are.

pub struct SourceNode {
    /// What comes before the opening brace: a name, `label: name` or `&label`.
    head: String,
    properties: Vec<String>,
    children: Vec<SourceNode>,
}

impl SourceNode {
    pub fn new(head: impl Into<String>) -> Self {
        Self { head: head.into(), properties: Vec::new(), children: Vec::new() }
    }

    /// Returns an amendment that enables a node of the SoC's own file.
    pub fn enable(label: &str) -> Self {
        Self::new(format!("&{label}")).with_property("status = \"okay\"")
    }

    pub fn endpoint(label: &str, remote: Option<&str>) -> Self {
        Self::new(format!("{label}: endpoint"))
            .with_properties(remote.map(|remote| format!("remote-endpoint = <&{remote}>")))
    }

    pub fn port(number: u32) -> Self {
        Self::new(format!("port@{number}")).with_property(format!("reg = <{number}>"))
    }

    pub fn ports(ports: impl IntoIterator<Item = Self>) -> Self {
        Self::new("ports").with_property("#address-cells = <1>").with_property("#size-cells = <0>").with_children(ports)
    }

    pub fn with_property(self, property: impl Into<String>) -> Self {
        self.with_properties([property])
    }

    pub fn with_properties(mut self, properties: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.properties.extend(properties.into_iter().map(Into::into));
        self
    }

    pub fn with_children(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// Returns the source, indented by `depth` tabs.
    pub fn text(&self, depth: usize) -> String {
        let indent = "\t".repeat(depth);
        let properties: String = self.properties.iter().map(|property| format!("{indent}\t{property};\n")).collect();
        // A blank line separates the properties and each child.
        let mut parts = Vec::new();
        if !properties.is_empty() {
            parts.push(properties);
        }
        parts.extend(self.children.iter().map(|child| child.text(depth + 1)));
        format!("{indent}{} {{\n{}{indent}}};\n", self.head, parts.join("\n"))
    }
}
