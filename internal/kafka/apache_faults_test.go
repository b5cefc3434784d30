package kafka_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

// sessionLife is how long the broker lets a SASL session last.
const sessionLife = 4 * time.Second

// TestFaultsOfApacheKafka shares one broker, which is slow to start, among the tests that need settings of their own.
func TestFaultsOfApacheKafka(t *testing.T) {
	t.Parallel()
	address := func() string { return fmt.Sprint("127.0.0.1:", kafkatest.FreePort(t)) }
	signed, behindMeter := address(), address()
	var sent meter
	_, err := sent.listen("tcp", "127.0.0.1:0")
	must(t, err)
	sent.relay(t, behindMeter)
	const listener, module = "listener.name.signed.", "org.apache.kafka.common.security."
	server, open := kafkatest.StartApache(t,
		"listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER@,"+
			"SIGNED://"+signed+",METERED://"+behindMeter,
		"advertised.listeners=PLAINTEXT://127.0.0.1:@PORT@,SIGNED://"+signed+",METERED://"+sent.Addr().String(),
		"listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SIGNED:SASL_PLAINTEXT,METERED:PLAINTEXT",
		fmt.Sprint("connections.max.reauth.ms=", sessionLife.Milliseconds()),
		listener+"sasl.enabled.mechanisms=PLAIN,OAUTHBEARER",
		listener+"plain.sasl.jaas.config="+module+"plain.PlainLoginModule required "+
			fmt.Sprintf("user_monitor=%q user_limited=%[1]q;", password),
		listener+"oauthbearer.sasl.jaas.config="+module+"oauthbearer.OAuthBearerLoginModule required "+
			`unsecuredLoginStringClaim_sub="broker";`,
	)

	t.Run("while it runs", func(t *testing.T) {
		for name, test := range map[string]func(t *testing.T, open, signed kafka.Config){
			"quota":              readsAtTheQuota,
			"sessions":           renewsSessions,
			"token-file":         readsTheTokenFileAnew,
			"client-credentials": getsTokensFromTheIssuer,
			"download": func(t *testing.T, open, _ kafka.Config) {
				downloadsOnce(t, open, at(open, sent.Addr().String()), &sent)
			},
		} {
			t.Run(name, func(t *testing.T) {
				t.Parallel()
				own := named(open, name)
				test(t, own, at(own, signed))
			})
		}
	})
	t.Run("cut tail", func(t *testing.T) { readsOnFromACut(t, server, open) })
}

// named gives a configuration a group and a topic of its own.
func named(config kafka.Config, name string) kafka.Config {
	config.Group, config.Topics = name, []string{name}
	return config
}

func at(config kafka.Config, broker string) kafka.Config {
	config.Brokers = []string{broker}
	return config
}

func readsAtTheQuota(t *testing.T, open, signed kafka.Config) {
	// Kafka lets ten seconds' worth through at once, so this is enough to be throttled for some time.
	const quota, total, size, perBatch = 150_000, 2_400_000, 200, 100
	admin, hangUp := kafkatest.Admin(open)
	defer hangUp()
	_, err := admin.AlterClientQuotas(t.Context(), &kafkago.AlterClientQuotasRequest{
		Entries: []kafkago.AlterClientQuotaEntry{{
			Entities: []kafkago.AlterClientQuotaEntity{{EntityType: "user", EntityName: "limited"}},
			Ops:      []kafkago.AlterClientQuotaOps{{Key: "consumer_byte_rate", Value: quota}},
		}},
	})
	must(t, err)
	partitions := kafkatest.CreateTopic(t, open, open.Topics[0], 4)
	client := kafkatest.Client(t, open)
	values := slices.Collect(slices.Chunk(noise(total), size))
	for i := range len(values) / perBatch {
		appendTo(t, client, partitions[i%4], values[i*perBatch:(i+1)*perBatch])
	}

	signed.SASL = login(t, "plain", password)
	signed.SASL.Username = "limited"
	m := join(t, signed, true, nil)
	m.awaitPartitions(4)
	whileJoining := m.Status().Failures // a new broker has no coordinator yet
	m.expect(values)
	if status := m.Status(); status.Failures > whileJoining || !status.Throttled || status.Assignments != 1 {
		t.Errorf("status %+v, and logged %v", status, m.logs.All())
	}
}

func renewsSessions(t *testing.T, open, signed kafka.Config) {
	signed.SASL = login(t, "plain", password)
	outlastsSessions(t, open, signed, func() {})
}

// outlastsSessions writes, reads and commits through three lives of a session, and calls each before every round.
func outlastsSessions(t *testing.T, open, signed kafka.Config, each func()) {
	t.Helper()
	partitions := kafkatest.CreateTopic(t, open, open.Topics[0], 1)
	m := join(t, signed, true, nil)
	m.awaitPartitions(1)
	whileJoining := m.Status().Failures
	writer := kafkatest.Client(t, signed)
	for round, began := 0, time.Now(); time.Since(began) < 3*sessionLife; round++ {
		each()
		appendTo(t, writer, partitions[0], numbers(round, round+1))
		m.expect(numbers(0, round+1))
		must(t, m.session.Commit(map[kafka.Partition]kafka.Position{partitions[0]: {Offset: int64(round)}}))
	}
	if status := m.Status(); status.Assignments != 1 || status.Failures > whileJoining {
		t.Errorf("status %+v, and logged %v", status, m.logs.All())
	}
}

func readsOnFromACut(t *testing.T, server *kafkatest.Apache, open kafka.Config) {
	cases := map[string]*struct {
		// saved is what a restart keeps of a position. Without it, the member keeps running.
		saved func(kafka.Position) kafka.Position
		// added is how many records are written after the cut, which loses 6.
		added int
		// fast is how far ahead the clock of the first records' producer is.
		fast   time.Duration
		member *member
	}{
		"running":               {added: 20},
		"shorter":               {saved: whole, added: 2},
		"longer":                {saved: whole, added: 20},
		"fast-producer":         {saved: whole, added: 20, fast: 30 * time.Minute},
		"first-release-shorter": {saved: firstRelease, added: 2},
		"first-release-longer":  {saved: firstRelease, added: 20},
	}
	client := kafkatest.Client(t, open)
	for name, c := range cases {
		config := named(open, name)
		partition := kafkatest.CreateTopic(t, config, name, 1)[0]
		writer := otherClient(t, config)
		produceAt(t, writer, time.Now().Add(c.fast), numbers(0, 50))
		writer.Close()
		appendTo(t, client, partition, numbers(50, 94))
		appendTo(t, client, partition, numbers(94, 100))
		c.member = join(t, config, true, nil)
		c.member.expect(numbers(0, 100))
		if c.saved != nil {
			c.member.stop()
		}
	}
	server.Stop()
	for name := range cases {
		server.LoseTail(kafka.Partition{Topic: name}, 1)
	}
	server.Start()

	for name, c := range cases {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			kafkatest.Produce(t, open, name, numbers(100, 100+c.added)...)
			m, first := c.member, 0
			if c.saved != nil {
				m, first = join(t, named(open, name), true, m.saved(c.saved)), 100
			}
			m.t = t
			m.expect(numbers(first, 100+c.added))
			said := m.logs.FilterMessageSnippet("lost the tail").All()
			if len(said) != 1 || said[0].ContextMap()["records"] != int64(6) || m.Status().Rewinds != 1 {
				t.Errorf("status %+v, and logged %v", m.Status(), m.logs.All())
			}
		})
	}
}
