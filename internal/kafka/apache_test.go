package kafka_test

import (
	"crypto/pbkdf2"
	"crypto/sha512"
	"fmt"
	"testing"

	kafkago "github.com/segmentio/kafka-go"

	"github.com/flowprism/flowprism/internal/kafka"
	"github.com/flowprism/flowprism/internal/kafka/kafkatest"
)

func TestSecurityOfApacheKafka(t *testing.T) {
	t.Parallel()
	pair, address := certificate(t), fmt.Sprint("127.0.0.1:", kafkatest.FreePort(t))
	const secure = "listener.name.secure."
	_, open := kafkatest.StartApache(t,
		"listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER@,SECURE://"+address,
		"advertised.listeners=PLAINTEXT://127.0.0.1:@PORT@,SECURE://"+address,
		"listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL",
		"authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer", "super.users=User:ANONYMOUS",
		"ssl.keystore.type=PEM", "ssl.keystore.location="+pair, "ssl.truststore.type=PEM",
		"ssl.truststore.location="+pair,
		secure+"ssl.client.auth=required", secure+"sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512",
		secure+`plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required `+
			`user_monitor="`+password+`";`,
		secure+"scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;",
	)
	admin, hangUp := kafkatest.Admin(open)
	defer hangUp()
	const iterations = 4096
	salted, err := pbkdf2.Key(sha512.New, password, []byte("salt"), iterations, sha512.Size)
	must(t, err)
	_, err = admin.AlterUserScramCredentials(t.Context(),
		&kafkago.AlterUserScramCredentialsRequest{Upsertions: []kafkago.UserScramCredentialsUpsertion{
			{Name: "monitor", Mechanism: kafkago.ScramMechanismSha512, Iterations: iterations, Salt: []byte("salt"),
				SaltedPassword: salted},
		}})
	must(t, err)
	flows := kafkatest.CreateTopic(t, open, open.Topics[0], 1)
	kafkatest.Produce(t, open, open.Topics[0], numbers(0, 10)...)

	config := open
	config.Brokers, config.TLS, config.SASL = []string{address}, kafka.TLS{CAFile: pair, CertFile: pair,
		KeyFile: pair}, login(t, "plain", password)
	mistakes(t, config, `refused the user "monitor" (Authentication failed: Invalid username or password)`)
	misspelt := kafka.Topic{Name: "misspelt", Settings: map[string]string{"cleanup.polish": "compact"}}
	_, err = kafkatest.Client(t, open).Ensure(t.Context(), misspelt)
	wantError(t, err, "Unknown topic config name: cleanup.polish")
	client := kafkatest.Client(t, config)
	_, err = client.Partitions(t.Context(), config.Topics...)
	wantError(t, err, "this user may not see it")
	internal := kafka.Topic{Name: config.Group + "-state", Partitions: 2,
		Settings: map[string]string{"cleanup.policy": "compact"}}
	wantError(t, client.Require(t.Context(), internal), "--create --topic "+internal.Name,
		"--allow-principal User:monitor")

	// These are the ACLs of docs/kafka.md.
	grant := func(kind kafkago.ResourceType, name string, operations ...kafkago.ACLOperationType) {
		var request kafkago.CreateACLsRequest
		for _, operation := range operations {
			request.ACLs = append(request.ACLs, kafkago.ACLEntry{
				ResourceType: kind, ResourceName: name, ResourcePatternType: kafkago.PatternTypeLiteral,
				Principal: "User:monitor", Host: "*", Operation: operation,
				PermissionType: kafkago.ACLPermissionTypeAllow,
			})
		}
		_, err := admin.CreateACLs(t.Context(), &request)
		must(t, err)
	}
	grant(kafkago.ResourceTypeTopic, config.Topics[0], kafkago.ACLOperationTypeRead)
	wantError(t, client.Consumer(kafka.Group{Name: config.Group, Topics: config.Topics}).Run(t.Context(), nil),
		"group "+config.Group, "ACLs")
	grant(kafkago.ResourceTypeGroup, config.Group, kafkago.ACLOperationTypeRead)
	grant(kafkago.ResourceTypeTopic, config.AlertTopic, kafkago.ACLOperationTypeWrite, kafkago.ACLOperationTypeCreate)
	grant(kafkago.ResourceTypeTopic, internal.Name,
		kafkago.ACLOperationTypeRead, kafkago.ACLOperationTypeWrite,
		kafkago.ACLOperationTypeDescribeConfigs, kafkago.ACLOperationTypeCreate)
	kafkatest.Eventually(t, "the ACLs", func() bool { return client.Require(t.Context(), internal) == nil })

	for _, mechanism := range []string{"plain", "scram-sha-512"} {
		config.SASL.Mechanism = mechanism
		m := join(t, config, true, map[kafka.Partition]kafka.Position{flows[0]: {Offset: 0}})
		m.expect(numbers(0, 10))
		m.stop()
		kafkatest.Produce(t, config, config.AlertTopic, []byte("alert"))
	}
	config.SASL.Mechanism = "scram-sha-256"
	_, err = kafkatest.Client(t, config).Partitions(t.Context(), config.Topics...)
	wantError(t, err, "kafka.sasl.mechanism", "SCRAM-SHA-512")
}
