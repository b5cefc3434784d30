package broker_test

import (
	"crypto/pbkdf2"
	"crypto/sha512"
	"fmt"
	"testing"

	"github.com/segmentio/kafka-go"

	"github.com/flowprism/flowprism/internal/broker"
	"github.com/flowprism/flowprism/internal/broker/brokertest"
)

func TestSecurityOfApacheKafka(t *testing.T) {
	t.Parallel()
	pair, address := certificate(t), fmt.Sprint("127.0.0.1:", brokertest.FreePort(t))
	const secure = "listener.name.secure."
	_, open := brokertest.StartApache(t,
		"listeners=PLAINTEXT://127.0.0.1:@PORT@,CONTROLLER://127.0.0.1:@CONTROLLER@,SECURE://"+address,
		"advertised.listeners=PLAINTEXT://127.0.0.1:@PORT@,SECURE://"+address,
		"listener.security.protocol.map=CONTROLLER:PLAINTEXT,PLAINTEXT:PLAINTEXT,SECURE:SASL_SSL",
		"authorizer.class.name=org.apache.kafka.metadata.authorizer.StandardAuthorizer", "super.users=User:ANONYMOUS",
		"ssl.keystore.type=PEM", "ssl.keystore.location="+pair, "ssl.truststore.type=PEM", "ssl.truststore.location="+pair,
		secure+"ssl.client.auth=required", secure+"sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512",
		secure+`plain.sasl.jaas.config=org.apache.kafka.common.security.plain.PlainLoginModule required user_monitor="`+password+`";`,
		secure+"scram-sha-512.sasl.jaas.config=org.apache.kafka.common.security.scram.ScramLoginModule required;",
	)
	admin, hangUp := brokertest.Admin(open)
	defer hangUp()
	const iterations = 4096
	salted, err := pbkdf2.Key(sha512.New, password, []byte("salt"), iterations, sha512.Size)
	must(t, err)
	_, err = admin.AlterUserScramCredentials(t.Context(), &kafka.AlterUserScramCredentialsRequest{Upsertions: []kafka.UserScramCredentialsUpsertion{
		{Name: "monitor", Mechanism: kafka.ScramMechanismSha512, Iterations: iterations, Salt: []byte("salt"), SaltedPassword: salted},
	}})
	must(t, err)
	flows := brokertest.CreateTopic(t, open, open.Topics[0], 1)
	brokertest.Produce(t, open, open.Topics[0], numbers(0, 10)...)

	config := open
	config.Brokers, config.TLS, config.SASL = []string{address}, broker.TLS{CAFile: pair, CertFile: pair, KeyFile: pair}, login(t, "plain", password)
	mistakes(t, config, `refused the user "monitor"`)
	client := brokertest.Client(t, config)
	_, err = client.Partitions(t.Context(), config.Topics...)
	wantError(t, err, "this user may not see it")
	internal := broker.Topic{Name: config.Group + "-state", Partitions: 2, Settings: map[string]string{"cleanup.policy": "compact"}}
	wantError(t, client.Require(t.Context(), internal), "--create --topic "+internal.Name, "--allow-principal User:monitor")

	// These are the ACLs of docs/kafka.md.
	grant := func(kind kafka.ResourceType, name string, operations ...kafka.ACLOperationType) {
		var request kafka.CreateACLsRequest
		for _, operation := range operations {
			request.ACLs = append(request.ACLs, kafka.ACLEntry{
				ResourceType: kind, ResourceName: name, ResourcePatternType: kafka.PatternTypeLiteral,
				Principal: "User:monitor", Host: "*", Operation: operation, PermissionType: kafka.ACLPermissionTypeAllow,
			})
		}
		_, err := admin.CreateACLs(t.Context(), &request)
		must(t, err)
	}
	grant(kafka.ResourceTypeTopic, config.Topics[0], kafka.ACLOperationTypeRead)
	wantError(t, client.Consumer(broker.Group{Name: config.Group, Topics: config.Topics}).Run(t.Context(), nil), "group "+config.Group, "ACLs")
	grant(kafka.ResourceTypeGroup, config.Group, kafka.ACLOperationTypeRead)
	grant(kafka.ResourceTypeTopic, config.AlertTopic, kafka.ACLOperationTypeWrite, kafka.ACLOperationTypeCreate)
	grant(kafka.ResourceTypeTopic, internal.Name,
		kafka.ACLOperationTypeRead, kafka.ACLOperationTypeWrite, kafka.ACLOperationTypeDescribeConfigs, kafka.ACLOperationTypeCreate)
	brokertest.Eventually(t, "the ACLs", func() bool { return client.Require(t.Context(), internal) == nil })

	for _, mechanism := range []string{"plain", "scram-sha-512"} {
		config.SASL.Mechanism = mechanism
		m := join(t, config, true, map[broker.Partition]broker.Position{flows[0]: {Offset: 0}})
		m.expect(numbers(0, 10))
		m.stop()
		brokertest.Produce(t, config, config.AlertTopic, []byte("alert"))
	}
	config.SASL.Mechanism = "scram-sha-256"
	_, err = brokertest.Client(t, config).Partitions(t.Context(), config.Topics...)
	wantError(t, err, "kafka.sasl.mechanism")
}
