import type { RequestOptions } from 'node:https'
import { isIP } from 'node:net'
import { checkServerIdentity } from 'node:tls'
import { isCertificate, pemBlocks, trusting } from '../net/certificates.ts'
import { readUserFile } from '../support/user-file.ts'
import type { KubeCluster, KubeUser } from './kubeconfig-file.ts'

/** A file is read each time, so that it may rotate. */
export function readPem(
  data: string | undefined,
  file: string | undefined,
  what: string,
): string | undefined {
  if (data) return Buffer.from(String(data), 'base64').toString()
  return file ? readUserFile(file, what) : undefined
}

let lastAuthority: { text: string; ca: string } | undefined

/** As Go does, it passes over a damaged certificate among good ones. */
export function authorityOf({ caData, caFile }: KubeCluster): string | undefined {
  const text = readPem(caData, caFile, 'the certificate authority')
  if (text === undefined) return undefined
  if (lastAuthority?.text !== text) {
    const ca = pemBlocks(text, /^CERTIFICATE$/)
      .filter(isCertificate)
      .join('')
    if (!ca) throw new Error('the certificate authority is not a PEM certificate')
    lastAuthority = { text, ca }
  }
  return lastAuthority.ca
}

/** What to expect of the server, apart from its authority. */
export function serverIdentity({ tlsServerName, skipTLSVerify }: KubeCluster): RequestOptions {
  const name = String(tlsServerName ?? '')
  return {
    // Always stated, so that NODE_TLS_REJECT_UNAUTHORIZED, set for some other tool, has no say.
    rejectUnauthorized: !skipTLSVerify,
    // An address may be in a certificate, but not in the handshake.
    ...(name && !isIP(name) && { servername: name }),
    // Like kubectl, go by the alternative names alone, and never by the Common Name.
    checkServerIdentity: (host, certificate) =>
      checkServerIdentity(name || host, {
        ...certificate,
        subject: { ...certificate.subject, CN: '' },
      }),
  }
}

export function certificatesOf(
  cluster: KubeCluster,
  user: KubeUser,
): RequestOptions & { cert?: string; key?: string } {
  const trust = trusting(authorityOf(cluster))
  const cert = readPem(user.certData, user.certFile, 'the client certificate')
  if (cert === undefined) return trust as object
  const key = readPem(user.keyData, user.keyFile, 'the client key')
  if (key === undefined) throw new Error('a client certificate and its key must be given together')
  return {
    ...trust,
    cert: pemBlocks(cert, /^CERTIFICATE$/).join(''),
    key: pemBlocks(key, /PRIVATE KEY$/)[0] ?? '',
  }
}
