// Package exchange spreads the pipeline over machines, with Kafka as the only link between them.
//
// Aggregators share the flow partitions. Each cuts a partition's records into parcels, reduces a parcel to slices,
// and writes those to the slices topic as chunks, followed by a mark. Detectors share that topic's partitions, and
// take each parcel once, whole, when its mark arrives.
//
// Without transactions, a parcel can be told from its repeat only if both cover the same offsets. So an aggregator
// saves where it will cut before it sends anything, and a successor that finds such a plan cuts there too. Plans and
// the detectors' state are kept in a [checkpoint.Journal], which a replaced owner cannot overwrite.
package exchange
