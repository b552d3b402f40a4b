import { useEffect, useRef, useState, type ReactNode } from 'react';

export function BlobImage({ image, alt }: { image: Blob; alt: string }): ReactNode {
  const element = useRef<HTMLImageElement>(null);
  const [broken, setBroken] = useState<Blob>();
  useEffect(() => {
    const url = URL.createObjectURL(image);
    element.current?.setAttribute('src', url);
    return () => URL.revokeObjectURL(url);
  }, [image]);

  if (broken === image)
    return <p className="muted">It begins like an image, but the browser cannot decode it.</p>;
  return <img ref={element} className="preview-image" alt={alt} onError={() => setBroken(image)} />;
}
