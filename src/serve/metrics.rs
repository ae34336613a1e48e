//! What the server counts, and its form for Prometheus. Each event loop has counters of its own, so
//! that no two cores write to one line of the cache.

use std::fmt;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

use prometheus_client::collector::Collector;
use prometheus_client::encoding::{DescriptorEncoder, NoLabelSet, text};
use prometheus_client::metrics::MetricType;
use prometheus_client::registry::Registry;

use super::{Protocol, Server};

/// The upper ends of the buckets for latency, in microseconds. One more has no end.
const BUCKETS: [u64; 13] =
    [5, 10, 25, 50, 100, 250, 500, 1_000, 2_500, 10_000, 50_000, 250_000, 1_000_000];

#[derive(Default)]
#[repr(align(128))]
pub(super) struct Lookups {
    hits: AtomicU64,
    misses: AtomicU64,
}

impl Lookups {
    #[inline]
    pub(super) fn add(&self, hits: u64, misses: u64) {
        for (counter, more) in [(&self.hits, hits), (&self.misses, misses)] {
            if more > 0 {
                counter.fetch_add(more, Relaxed);
            }
        }
    }
}

#[derive(Default)]
#[repr(align(128))]
struct Requests {
    by_latency: [AtomicU64; BUCKETS.len() + 1],
    nanoseconds: AtomicU64,
    errors: AtomicU64,
}

pub(super) struct Counters {
    /// For each index.
    pub(super) lookups: Vec<Lookups>,
    requests: [Requests; Protocol::ALL.len()],
}

impl Counters {
    /// Counts some requests that were answered together.
    #[inline]
    pub(super) fn add(&self, protocol: Protocol, count: u64, errors: u64, latency: Duration) {
        let (own, nanoseconds) = (&self.requests[protocol as usize], latency.as_nanos() as u64);
        let bucket = BUCKETS.iter().take_while(|&&end| 1000 * end < nanoseconds).count();
        own.by_latency[bucket].fetch_add(count, Relaxed);
        own.nanoseconds.fetch_add(count.saturating_mul(nanoseconds), Relaxed);
        if errors > 0 {
            own.errors.fetch_add(errors, Relaxed);
        }
    }
}

pub(super) struct Metrics {
    loops: Vec<Counters>,
    pub(super) connections: AtomicUsize,
    /// Those past the limit.
    pub(super) refused: AtomicU64,
}

impl Metrics {
    pub(super) fn new(loops: usize, tables: usize) -> Self {
        let counters = |_| Counters {
            lookups: (0..tables).map(|_| Lookups::default()).collect(),
            requests: Default::default(),
        };
        Self { loops: (0..loops).map(counters).collect(), connections: 0.into(), refused: 0.into() }
    }

    pub(super) fn of_loop(&self, number: usize) -> &Counters {
        &self.loops[number]
    }

    fn sum(&self, counter: impl Fn(&Counters) -> &AtomicU64) -> u64 {
        self.loops.iter().fold(0, |sum, own| sum.wrapping_add(counter(own).load(Relaxed)))
    }
}

type Labels = Vec<(&'static str, String)>;

#[derive(Debug)]
enum Value {
    Counter(u64),
    Gauge(u64),
    /// The sum, and each bucket's end and count.
    Histogram(f64, Vec<(f64, u64)>),
}

/// The samples of one metric at one time.
#[derive(Debug)]
struct Family {
    name: &'static str,
    help: &'static str,
    samples: Vec<(Labels, Value)>,
}

impl Collector for Family {
    fn encode(&self, mut encoder: DescriptorEncoder<'_>) -> fmt::Result {
        let kind = match self.samples.first() {
            Some((_, Value::Counter(_))) => MetricType::Counter,
            Some((_, Value::Histogram(..))) => MetricType::Histogram,
            _ => MetricType::Gauge,
        };
        let mut family = encoder.encode_descriptor(self.name, self.help, None, kind)?;
        for (labels, value) in &self.samples {
            match value {
                Value::Gauge(level) if labels.is_empty() => family.encode_gauge(level),
                Value::Counter(count) if labels.is_empty() => {
                    family.encode_counter::<NoLabelSet, _, u64>(count, None)
                }
                Value::Gauge(level) => family.encode_family(labels)?.encode_gauge(level),
                Value::Counter(count) => {
                    family.encode_family(labels)?.encode_counter::<NoLabelSet, _, u64>(count, None)
                }
                Value::Histogram(sum, buckets) => {
                    let count = buckets.iter().map(|(_, count)| count).sum();
                    family
                        .encode_family(labels)?
                        .encode_histogram::<NoLabelSet>(*sum, count, buckets, None)
                }
            }?;
        }
        Ok(())
    }
}

/// Every metric, as OpenMetrics text.
pub(super) fn exposition(server: &Server) -> String {
    use Value::{Counter, Gauge, Histogram};
    let (Server { metrics, tables, .. }, mut registry) = (server, Registry::default());
    let mut add =
        |name, help, samples| registry.register_collector(Box::new(Family { name, help, samples }));
    let by_protocol = |value: &dyn Fn(usize) -> Value| {
        Vec::from_iter(
            Protocol::ALL.map(|it| (vec![("protocol", it.to_string())], value(it as usize))),
        )
    };
    let by_index = |value: &dyn Fn(usize) -> Value| {
        Vec::from_iter(
            tables.iter().enumerate().map(|(at, it)| (vec![("index", it.name.clone())], value(at))),
        )
    };
    let buckets = |at: usize| {
        let ends = BUCKETS.iter().map(|&end| end as f64 / 1e6).chain([f64::INFINITY]).enumerate();
        Vec::from_iter(
            ends.map(|(bucket, end)| (end, metrics.sum(|it| &it.requests[at].by_latency[bucket]))),
        )
    };
    let seconds = |at: usize| metrics.sum(|it| &it.requests[at].nanoseconds) as f64 / 1e9;
    let age = |at: usize| tables[at].current().modified.elapsed().unwrap_or_default().as_secs();
    let checksums = tables.iter().map(|table| {
        let checksum = format!("{:016x}", table.current().checksum);
        (vec![("index", table.name.clone()), ("checksum", checksum)], Gauge(1))
    });
    let alone = |value| vec![(Vec::new(), value)];
    add(
        "fks_requests",
        "Requests that were answered.",
        by_protocol(&|at| Counter(buckets(at).iter().map(|it| it.1).sum())),
    );
    add(
        "fks_errors",
        "Requests that got an error.",
        by_protocol(&|at| Counter(metrics.sum(|it| &it.requests[at].errors))),
    );
    add(
        "fks_request_duration_seconds",
        "From reading a request to having its reply.",
        by_protocol(&|at| Histogram(seconds(at), buckets(at))),
    );
    add(
        "fks_hits",
        "Keys that were found.",
        by_index(&|at| Counter(metrics.sum(|it| &it.lookups[at].hits))),
    );
    add(
        "fks_misses",
        "Keys that were absent.",
        by_index(&|at| Counter(metrics.sum(|it| &it.lookups[at].misses))),
    );
    add(
        "fks_index_keys",
        "Keys in the index.",
        by_index(&|at| Gauge(tables[at].current().index.len())),
    );
    add("fks_index_info", "The checksum of the index.", checksums.collect());
    add(
        "fks_index_age_seconds",
        "Time since the index was written.",
        by_index(&|at| Gauge(age(at))),
    );
    add(
        "fks_index_failed_reloads",
        "Replacements that were refused.",
        by_index(&|at| Counter(tables[at].live.status().failures)),
    );
    add(
        "fks_index_behind",
        "1 if the last replacement was refused.",
        by_index(&|at| Gauge(tables[at].is_behind.load(Relaxed).into())),
    );
    add(
        "fks_connections",
        "Open connections.",
        alone(Gauge(metrics.connections.load(Relaxed) as u64)),
    );
    add(
        "fks_refused_connections",
        "Connections past the limit.",
        alone(Counter(metrics.refused.load(Relaxed))),
    );
    add(
        "fks_buffer_bytes",
        "Memory for large requests and replies.",
        alone(Gauge(server.budget.used() as u64)),
    );
    let mut all = String::new();
    // To write to a string cannot fail.
    let _ = text::encode(&mut all, &registry);
    all
}
