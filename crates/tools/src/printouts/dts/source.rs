//! Device tree source, laid out as the kernel's is.

pub struct Node {
    /// With its label, or as a reference.
    head: String,
    properties: Vec<String>,
    children: Vec<Node>,
}

impl Node {
    pub fn new(head: impl Into<String>) -> Self {
        Self { head: head.into(), properties: Vec::new(), children: Vec::new() }
    }

    /// Switches on a node of the SoC's own file.
    pub fn enable(label: &str) -> Self {
        Self::new(format!("&{label}")).with("status = \"okay\"")
    }

    pub fn endpoint(label: &str, remote: Option<&str>) -> Self {
        Self::new(format!("{label}: endpoint")).with_all(remote.map(|remote| format!("remote-endpoint = <&{remote}>")))
    }

    pub fn port(number: u32) -> Self {
        Self::new(format!("port@{number}")).with(format!("reg = <{number}>"))
    }

    pub fn ports(ports: impl IntoIterator<Item = Self>) -> Self {
        Self::new("ports").with("#address-cells = <1>").with("#size-cells = <0>").holding(ports)
    }

    pub fn with(self, property: impl Into<String>) -> Self {
        self.with_all([property])
    }

    pub fn with_all(mut self, properties: impl IntoIterator<Item = impl Into<String>>) -> Self {
        self.properties.extend(properties.into_iter().map(Into::into));
        self
    }

    pub fn holding(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    pub fn text(&self, depth: usize) -> String {
        let indent = "\t".repeat(depth);
        let properties: String = self.properties.iter().map(|property| format!("{indent}\t{property};\n")).collect();
        let children = self.children.iter().map(|child| child.text(depth + 1));
        let parts: Vec<_> = Some(properties).filter(|text| !text.is_empty()).into_iter().chain(children).collect();
        format!("{indent}{} {{\n{}{indent}}};\n", self.head, parts.join("\n"))
    }
}
