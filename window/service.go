package window

// NextService joins the leading links of a slice that differ only in their exporter, and returns the rest.
// Each count is that of the exporter that saw most, so that a flow counts once however many saw it.
func NextService(links []Link) (joined Link, rest []Link) {
	joined = links[0]
	for rest = links[1:]; len(rest) > 0; rest = rest[1:] {
		l := &rest[0]
		if l.Server != joined.Server || l.Port != joined.Port || l.Protocol != joined.Protocol || l.Client != joined.Client {
			break
		}
		joined.Requests = max(joined.Requests, l.Requests)
		joined.Replies = max(joined.Replies, l.Replies)
		joined.Packets = max(joined.Packets, l.Packets)
		joined.Sent = max(joined.Sent, l.Sent)
		joined.Received = max(joined.Received, l.Received)
		joined.Outcomes |= l.Outcomes
		joined.Began = min(joined.Began, l.Began)
	}
	return joined, rest
}
