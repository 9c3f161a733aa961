package connect

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/alicebob/miniredis/v2"
	"github.com/segmentio/kafka-go"

	"wildstream/internal/config"
)

func TestExplainKafka(t *testing.T) {
	k, err := NewKafka(config.Kafka{Brokers: []string{"a:1", "b:2"}, Group: "fraud"})
	if err != nil {
		t.Fatal(err)
	}
	for _, tt := range []struct {
		cause error
		want  string
	}{
		{kafka.SASLAuthenticationFailed, "wrong user name or password"},
		{kafka.TopicAuthorizationFailed, "missing ACL"},
		{kafka.GroupAuthorizationFailed, `Read on the group "fraud"`},
		{kafka.TransactionalIDAuthorizationFailed, `"wildstream-fraud-"`},
		{kafka.InvalidSessionTimeout, "kafka.session_timeout"},
		{x509.UnknownAuthorityError{}, "unknown CA: set kafka.tls.ca_file"},
		{io.ErrUnexpectedEOF, "closed the connection"},
		{&net.OpError{Op: "read", Err: errors.New("reset")}, "closed the connection"},
		{&net.OpError{Op: "dial", Err: errors.New("refused")}, "Kafka at a:1,b:2: asking: dial: refused"},
	} {
		err := k.Explain(fmt.Errorf("asking: %w", tt.cause))
		if !strings.Contains(err.Error(), tt.want) || !errors.Is(err, tt.cause) {
			t.Errorf("%v became %q, want it wrapped with %q", tt.cause, err, tt.want)
		}
		if again := k.Explain(err); again.Error() != err.Error() {
			t.Errorf("explained twice: %v", again)
		}
	}
	if err := k.Explain(nil); err != nil {
		t.Errorf("nil became %v", err)
	}
}

func TestARefusedSCRAMPasswordIsNotQuoted(t *testing.T) {
	login := config.Login{Username: "worker", Password: "s3cret\a"}
	_, err := NewKafka(config.Kafka{SASL: config.SASL{Mechanism: config.ScramSHA256, Login: login}})
	if err == nil || strings.Contains(err.Error(), "s3cret") {
		t.Errorf("got %v", err)
	}
}

func TestRedisLogin(t *testing.T) {
	server := miniredis.RunT(t)
	server.RequireUserAuth("worker", "s3cret-right")
	for _, tt := range []struct {
		inURL string
		login config.Login
		want  string
	}{
		{"worker:s3cret-right@", config.Login{}, ""},
		{"worker:s3cret-wrong@", config.Login{Password: "s3cret-right"}, ""},
		{"", config.Login{Username: "worker", Password: "s3cret-right"}, ""},
		{"worker:s3cret-wrong@", config.Login{}, "wrong user name or password"},
		{"", config.Login{}, "a password is needed"},
	} {
		client, err := NewRedis(config.Redis{URL: config.URL("redis://" + tt.inURL + server.Addr()), Login: tt.login})
		if err != nil {
			t.Fatal(err)
		}
		err = client.Explain(client.Ping(t.Context()).Err())
		if text := fmt.Sprint(err, client); (err == nil) != (tt.want == "") || !strings.Contains(text, tt.want) || strings.Contains(text, "s3cret") {
			t.Errorf("%q as %q: got %s, want %q", tt.inURL, tt.login.Username, text, tt.want)
		}
		client.Close()
	}
}

func TestAClusterHasOneDatabase(t *testing.T) {
	_, err := NewRedis(config.Redis{URL: "redis://localhost/2", Cluster: config.Cluster{Addresses: []string{"localhost:1"}}})
	if err == nil || !strings.Contains(err.Error(), "only database 0") {
		t.Errorf("got %v", err)
	}
}
