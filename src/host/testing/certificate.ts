import { execFileSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { join } from 'node:path';

/** A self-signed certificate for loopback, which is its own authority. */
export function makeCertificate(dir: string) {
  mkdirSync(dir, { recursive: true });
  const [cert, key] = [join(dir, 'test.crt'), join(dir, 'test.key')];
  const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=DNS:localhost,IP:127.0.0.1'];
  execFileSync(
    'openssl',
    ['req', '-x509', '-newkey', 'rsa:2048', '-nodes', '-days', '2', ...subject, '-out', cert, '-keyout', key],
    { stdio: 'pipe' },
  );
  return { cert, key };
}
