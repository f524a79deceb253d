//! The names that expressions can use, and the binding of expressions to slots.

use std::cell::{Cell, RefCell};
use std::collections::{HashMap, HashSet};
use std::ops::Range;

use indexmap::{IndexMap, IndexSet};

use super::items;
use super::keys::STATISTICS;
use super::layers::Layers;
use super::signals::{Found, PortRole, Signals, TIME};
use super::tree::Node;
use crate::clock::Clock;
use crate::diagnostic::{Diagnostic, Place};
use crate::logic::{self, Expr, ExprGraph, NameUse, NodeId, Syntax, quote_name};
use crate::sim::{Origin, Signal};

/// In an effect's expression, the healthy value of the target.
const OPERAND: &str = "value";

/// In all the formulas, conditions and effects of a design. Each holds the named signals that it uses.
const MAX_TERMS: usize = 5_000_000;

pub struct Scope<'a> {
    pub signals: Signals<'a>,
    layers: &'a Layers<'a>,
    clock: Clock,
    /// The faults, and then the common causes.
    faults: IndexSet<&'a str>,
    /// Those of `[random]` that are drawn. The others are plain numbers.
    random: IndexSet<&'a str>,
    graph: RefCell<ExprGraph>,
    /// Each of `[signals]`.
    named: HashMap<&'a str, NodeId>,
    /// The names in all expressions.
    used: HashSet<String>,
    has_operand: bool,
    terms: Cell<usize>,
}

/// A named signal, its expression, and the place at which another uses it.
type NamedUse<'a> = (&'a str, &'a Node, Range<usize>);

enum Meaning<'a> {
    Time,
    Operand,
    Fault(usize),
    Random(usize),
    /// An item of an enumeration, or a random value that is fixed.
    Number(f64),
    Named(&'a str, &'a Node),
    Variable(Found<'a>),
}

impl<'a> Scope<'a> {
    /// Looks up every name of the design, which settles the slots, and binds its named signals.
    pub fn new(layers: &'a Layers, signals: Signals<'a>, clock: Clock) -> Result<Self, Diagnostic> {
        let root = &layers.root;
        let mut scope = Self {
            signals,
            layers,
            clock,
            faults: root.section("faults").map(|(name, _)| name).collect(),
            random: root.section("random").filter(|it| it.1.is_table()).map(|it| it.0).collect(),
            named: HashMap::new(),
            used: HashSet::new(),
            has_operand: false,
            terms: Cell::new(0),
            graph: RefCell::default(),
        };
        for (name, cause) in root.section("common_causes") {
            if !scope.faults.insert(name) {
                let error = cause.key.error(format!("there is a fault `{name}` already"));
                return Err(error.help("give the common cause another name"));
            }
        }
        // Targets come first: a signal's name keys its noise, so no formula's alias may change it.
        let targets = root.section("faults").filter_map(|(_, fault)| fault.get("target"));
        for target in targets.flat_map(Node::items) {
            scope.signals.keep(scope.signals.target(target)?, true);
        }
        for (name, node) in root.section("signals") {
            scope.check_free(name, &node.key)?;
            scope.note(node, false)?;
        }
        for formula in root.section("properties").filter_map(|(_, table)| table.get("formula")) {
            scope.note(formula, false)?;
        }
        for (_, fault) in root.section("faults") {
            let inner = |table, key| fault.get(table)?.get(key);
            for condition in [fault.get("when"), inner("repair", "when"), fault.get("rate_factor")]
                .into_iter()
                .flatten()
            {
                scope.note(condition, false)?;
            }
            fault.get("detected").map_or(Ok(()), |condition| scope.note(condition, false))?;
            if let Some(expression) = inner("effect", "expression") {
                scope.has_operand = true;
                scope.note(expression, true)?;
            }
        }
        for (_, measure) in root.section("measures") {
            let mut expressions =
                measure.entries().filter(|(key, _)| STATISTICS.iter().any(|own| own.0 == *key));
            expressions.try_for_each(|(_, node)| scope.note(node, false))?;
        }
        for (name, node) in scope.signals.inputs(root) {
            if node.is_table() {
                scope.signals.keep(scope.signals.fed(&name, node)?, true);
            }
            node.get("expression").map(|expression| scope.note(expression, false)).transpose()?;
        }
        for (name, node) in root.section("signals") {
            if !scope.used.contains(name) && layers.namesake("signals", name).is_some() {
                return Err(layers.incomplete(
                    "signals",
                    name,
                    "would be read by nothing",
                    "use it",
                ));
            }
            scope.define(name, node)?;
        }
        Ok(scope)
    }

    /// Every signal of the model, with each input at its start value.
    pub fn list(&self) -> Vec<Signal> {
        let fault = |(at, name)| Signal::new(format!("fault.{name}"), Origin::Fault(at));
        let mut signals = self.signals.list();
        signals.extend(self.faults.iter().enumerate().map(fault));
        let random = |(at, name)| Signal::new(format!("random.{name}"), Origin::Random(at));
        signals.extend(self.random.iter().enumerate().map(random));
        signals.extend(self.has_operand.then(|| Signal::new(OPERAND.into(), Origin::Operand)));
        signals
    }

    pub fn is_fault_read(&self, name: &str) -> bool {
        self.used.contains(&format!("fault.{name}"))
    }

    pub fn is_random_read(&self, name: &str) -> bool {
        let full = format!("random.{name}");
        let is_hidden = self.named.contains_key(full.as_str()) || self.random(&full).is_none();
        self.used.contains(&full) && !is_hidden
    }

    pub fn formula(&self, node: &Node) -> Result<Expr, Diagnostic> {
        self.bind(node, false)
    }

    /// A `when`, a `rate_factor`, or the expression of an input or a measure.
    pub fn condition(&self, node: &Node) -> Result<Expr, Diagnostic> {
        in_the_present(node, self.bind(node, false)?)
    }

    /// The `expression` of an effect.
    pub fn effect(&self, node: &Node) -> Result<Expr, Diagnostic> {
        in_the_present(node, self.bind(node, true)?)
    }

    /// A named signal may hide a variable's short name, since its full name remains.
    fn check_free(&self, name: &str, place: &Place) -> Result<(), Diagnostic> {
        let is_full_name = |found: &Found| self.signals.name(*found) == name;
        if name == "time"
            || self.fault(name).is_some()
            || self.signals.candidates(name).iter().any(is_full_name)
        {
            let error = place.error(format!("there is a signal `{name}` already"));
            return Err(error.help("give this expression another name"));
        }
        Ok(())
    }

    fn fault(&self, name: &str) -> Option<usize> {
        self.faults.get_index_of(name.strip_prefix("fault.")?)
    }

    /// An FMU's variable of the same name wins.
    fn random(&self, name: &str) -> Option<Meaning<'a>> {
        let (own, node) = self.layers.root.get("random")?.entry(name.strip_prefix("random.")?)?;
        self.signals.candidates(name).is_empty().then(|| match self.random.get_index_of(own) {
            Some(random) => Meaning::Random(random),
            None => Meaning::Number(node.as_number().unwrap_or(node.is_true().into())),
        })
    }

    fn note(&mut self, node: &Node, is_effect: bool) -> Result<(), Diagnostic> {
        for used in parse(node)?.uses() {
            if let Meaning::Variable(found) = self.meaning(&used, node, is_effect)? {
                self.signals.keep(found, false);
            }
            self.used.insert(used.name.into());
        }
        Ok(())
    }

    /// What a name means where it is `used` in the expression `node`.
    fn meaning(
        &self,
        used: &NameUse,
        node: &Node,
        is_effect: bool,
    ) -> Result<Meaning<'a>, Diagnostic> {
        let (root, NameUse { name, span, .. }) = (&self.layers.root, used);
        let name = *name;
        if is_effect && name == OPERAND {
            return Ok(Meaning::Operand);
        }
        if let Some((name, node)) = root.get("signals").and_then(|signals| signals.entry(name)) {
            return Ok(Meaning::Named(name, node));
        }
        if let Some(fault) = self.fault(name) {
            return Ok(Meaning::Fault(fault));
        }
        if let Some(random) = self.random(name) {
            return Ok(random);
        }
        let is_one_port = || matches!(self.signals.candidates(name)[..], [found] if found.role != PortRole::Other);
        if name == "time" && !is_one_port() {
            return self.clock.step().map(|_| Meaning::Time).ok_or_else(|| {
                let error =
                    node.place_within(span).error("`time` cannot be read in continuous time");
                error.help("use the bounds of F, G or U instead, or give the study a `step`")
            });
        }
        if let Some(item) = items::value(&self.signals, used) {
            return item.map(Meaning::Number).map_err(|error| error.at(&node.place_within(span)));
        }
        let valid = || {
            let named = root.section("signals").map(|(name, _)| name.into());
            let faults = self.faults.iter().map(|name| format!("fault.{name}"));
            let faults = faults.chain(root.section("random").map(|it| format!("random.{}", it.0)));
            let own = [(is_effect, OPERAND), (self.clock.step().is_some(), "time")];
            let own = own.into_iter().filter(|(applies, _)| *applies).map(|(_, name)| name.into());
            let all = named.chain(self.signals.names(|_| true)).chain(faults).chain(own);
            all.map(|name: String| quote_name(&name)).collect()
        };
        self.signals.find(name, || node.place_within(span), valid).map(Meaning::Variable)
    }

    /// Binds the named signal `name`, after those that it uses.
    fn define(&mut self, name: &'a str, node: &'a Node) -> Result<(), Diagnostic> {
        // Each signal on the way down, with the signals of its own that are still to be seen to.
        let mut chain = IndexMap::from([(name, (node, self.named_in(node)?))]);
        while let Some((&name, (node, pending))) = chain.last_mut() {
            let node: &Node = node;
            match pending.pop() {
                None => {
                    self.named.insert(name, self.add(node, false)?);
                    chain.pop();
                }
                Some((used, ..)) if self.named.contains_key(used) => {}
                Some((used, its, span)) => {
                    if let Some(start) = chain.get_index_of(used) {
                        let cycle = Vec::from_iter(chain.keys().skip(start).copied()).join(" → ");
                        let message = format!("`{used}` is defined by itself: {cycle} → {used}");
                        let help =
                            "break the cycle; an FMU's variable of that name is `fmu.variable`";
                        return Err(node.place_within(&span).error(message).help(help));
                    }
                    chain.insert(used, (its, self.named_in(its)?));
                }
            }
        }
        Ok(())
    }

    /// The named signals in the expression `node`, the last first.
    fn named_in(&self, node: &Node) -> Result<Vec<NamedUse<'a>>, Diagnostic> {
        let mut named = Vec::new();
        for used in parse(node)?.uses().into_iter().rev() {
            if let Meaning::Named(name, its) = self.meaning(&used, node, false)? {
                named.push((name, its, used.span));
            }
        }
        Ok(named)
    }

    /// Puts the expression `node` into the graph.
    fn add(&self, node: &Node, is_effect: bool) -> Result<NodeId, Diagnostic> {
        let (syntax, mut graph) = (parse(node)?, self.graph.borrow_mut());
        let (counts, mut meanings) = (self.signals.end(), Vec::new());
        for used in syntax.uses() {
            let mut slot = |slot| graph.insert(&Expr::slot(slot));
            meanings.push(match self.meaning(&used, node, is_effect)? {
                Meaning::Time => slot(TIME),
                Meaning::Variable(found) => slot(self.signals.slot(found)),
                Meaning::Fault(fault) => slot(counts + fault),
                Meaning::Random(random) => slot(counts + self.faults.len() + random),
                Meaning::Operand => slot(counts + self.faults.len() + self.random.len()),
                Meaning::Number(value) => graph.insert(&Expr::number(value)),
                Meaning::Named(name, _) => self.named[name],
            });
        }
        let root = syntax.bind_into(&mut graph, &meanings);
        graph.check(root).map_err(|why| refused(node, &why))?;
        Ok(root)
    }

    fn bind(&self, node: &Node, is_effect: bool) -> Result<Expr, Diagnostic> {
        let root = self.add(node, is_effect)?;
        let expr = self.graph.borrow().extract(root);
        self.terms.set(self.terms.get() + expr.size());
        if self.terms.get() > MAX_TERMS {
            return Err(refused(node, &format!("with it, the study has over {MAX_TERMS} terms")));
        }
        Ok(expr.with_float32(&|slot| self.signals.is_float32(slot)))
    }
}

fn refused(node: &Node, why: &str) -> Diagnostic {
    let error = node.place.error(format!("this expression cannot be used: {why}"));
    error.help("simplify it, or the named signals that it uses")
}

fn parse(node: &Node) -> Result<Syntax, Diagnostic> {
    logic::parse(node.text()).map_err(|error| Diagnostic {
        place: Some(node.place_within(&error.span)),
        message: error.message,
        help: error.help,
    })
}

fn in_the_present(node: &Node, expr: Expr) -> Result<Expr, Diagnostic> {
    if expr.is_temporal() {
        let error = node.place.error("only a formula can look into the future");
        return Err(
            error.help("leave F, G, U and X out of this expression and the signals it uses")
        );
    }
    Ok(expr)
}
