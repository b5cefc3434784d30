package kafka

import (
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/base64"
	"encoding/hex"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	v4 "github.com/aws/aws-sdk-go-v2/aws/signer/v4"
	awsconfig "github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/smithy-go/logging"

	"github.com/flowprism/flowprism/internal/config/secret"
)

const (
	iamTokenSeconds = "900"
	// iamRefreshLead is how long before they expire AWS's temporary credentials are replaced.
	iamRefreshLead = 5 * time.Minute
)

// mskBroker finds the region in the name of a broker of MSK, provisioned or serverless.
var mskBroker = regexp.MustCompile(`\.kafka(?:-serverless)?\.([a-z0-9-]+)\.amazonaws\.com(?:\.cn)?:`)

// iamCredentials signs in to Amazon MSK with the identity that AWS's own tools would find. It looks for that only
// when the first connection is made.
func iamCredentials(c Config) (credentials, error) {
	found, err := awsconfig.LoadDefaultConfig(context.Background(),
		awsconfig.WithRegion(cmp.Or(c.SASL.Region, regionOf(c.Brokers))),
		awsconfig.WithDefaultsMode(aws.DefaultsModeStandard), // the mode auto would ask the instance where it is
		awsconfig.WithLogger(logging.Nop{}),
		awsconfig.WithCredentialsCacheOptions(func(o *aws.CredentialsCacheOptions) { o.ExpiryWindow = iamRefreshLead }),
	)
	if err != nil {
		return nil, fmt.Errorf("kafka.sasl: read the AWS configuration: %w", err)
	}
	if found.Region == "" {
		return nil, errors.New("kafka.sasl.region: the brokers' names do not tell the AWS region; set it")
	}
	return func(ctx context.Context) (login, error) {
		identity, err := found.Credentials.Retrieve(ctx)
		if err != nil {
			return login{}, faultf(nil, "found no AWS credentials for Kafka (%s); "+
				"give the machine or pod a role, or set AWS_PROFILE or AWS_ACCESS_KEY_ID", oneLine(err.Error()))
		}
		token, err := iamToken(ctx, identity, found.Region, time.Now())
		return bearerLogin(secret.NewValue(token), nil), err
	}, nil
}

func regionOf(brokers []string) string {
	for _, broker := range brokers {
		if match := mskBroker.FindStringSubmatch(broker); match != nil {
			return match[1]
		}
	}
	return ""
}

// iamToken is what MSK takes as a bearer token: a presigned URL for the action Connect, in base64.
// The URL is only text, and is never requested.
func iamToken(ctx context.Context, identity aws.Credentials, region string, now time.Time) (string, error) {
	query := url.Values{"Action": {"kafka-cluster:Connect"}, "X-Amz-Expires": {iamTokenSeconds}}
	address := "https://kafka." + region + ".amazonaws.com/?" + query.Encode()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return "", faultf(ErrRefused, "%q is not an AWS region; correct kafka.sasl.region", region)
	}
	emptyBody := sha256.Sum256(nil)
	bodyHash := hex.EncodeToString(emptyBody[:])
	signed, _, err := v4.NewSigner().PresignHTTP(ctx, identity, request, bodyHash, "kafka-cluster", region, now)
	if err != nil {
		return "", err
	}
	return base64.RawURLEncoding.EncodeToString([]byte(signed + "&User-Agent=" + clientID)), nil
}
