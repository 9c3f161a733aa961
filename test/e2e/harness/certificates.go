package harness

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"path/filepath"
	"slices"
	"testing"
	"time"
)

// A Certificate is a certificate for 127.0.0.1 and its key, in PEM files.
type Certificate struct {
	CertFile, KeyFile string
	BothFile          string // the key and then the certificate, as Kafka wants them

	certificate *x509.Certificate
	key         *ecdsa.PrivateKey
}

// NewAuthority returns a certificate authority that nothing trusts yet.
func NewAuthority(t testing.TB, name string) *Certificate {
	t.Helper()
	return issue(t, nil, name)
}

// Issue returns a certificate for a server or a client, signed by c.
func (c *Certificate) Issue(t testing.TB, name string) *Certificate {
	t.Helper()
	return issue(t, c, name)
}

func issue(t testing.TB, signer *Certificate, name string) *Certificate {
	t.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, "making a key", err)
	dir := t.TempDir()
	c := &Certificate{
		CertFile: filepath.Join(dir, "cert.pem"),
		KeyFile:  filepath.Join(dir, "key.pem"),
		BothFile: filepath.Join(dir, "both.pem"),
		key:      key,
		certificate: &x509.Certificate{
			Subject:     pkix.Name{CommonName: name},
			NotBefore:   time.Now().Add(-time.Hour),
			NotAfter:    time.Now().Add(24 * time.Hour),
			IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
			KeyUsage:    x509.KeyUsageDigitalSignature,
		},
	}
	if signer == nil {
		signer = c
		c.certificate.IsCA, c.certificate.BasicConstraintsValid, c.certificate.KeyUsage = true, true, x509.KeyUsageCertSign
	}
	certDER, err := x509.CreateCertificate(rand.Reader, c.certificate, signer.certificate, key.Public(), signer.key)
	must(t, "signing a certificate", err)
	keyDER, err := x509.MarshalPKCS8PrivateKey(key)
	must(t, "encoding a key", err)

	certPEM := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certDER})
	keyPEM := pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyDER})
	WriteFile(t, c.CertFile, certPEM)
	WriteFile(t, c.KeyFile, keyPEM)
	WriteFile(t, c.BothFile, slices.Concat(keyPEM, certPEM))
	return c
}
